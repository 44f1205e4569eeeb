"""Reads NWB files on web servers and on DANDI, fetching only the bytes that are needed.

Start at `block`: `locating` finds the file, `tree` presents it to the NWB reader, and `connection`
makes the requests. `urls` and `addresses` need no optional package.
"""
