"""Reads the files of Klusters, KlustaKwik and NeuroScope: `.clu`, `.res`, `.fet` and `.spk`."""
