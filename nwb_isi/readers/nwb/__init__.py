"""Reads NWB 2 files from their stored layout, without pynwb.

A flaw in one object then doesn't keep the rest of the file from being read. Start at `block`, which
calls the other modules; `tree` hides whether the file is HDF5, Zarr or in memory.
"""
