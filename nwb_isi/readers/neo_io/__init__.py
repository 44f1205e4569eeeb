"""Reads every format that Neo reads, through one adapter.

Start at `block`: `detect` picks one of Neo's readers, `open` opens it safely, `units` and `abf`
tidy what it returns, and `guard` turns its errors into ours.
"""
