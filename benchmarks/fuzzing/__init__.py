"""The inputs of `benchmarks.fuzz_parsers`, and the ways in which they are garbled."""
