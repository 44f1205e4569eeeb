"""The `nwb-isi` command. It parses arguments and prints; all work is done by `pipeline`."""
