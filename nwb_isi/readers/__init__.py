"""Turn files, URLs and other packages' objects into Neo blocks.

Each format has a module or a folder here, and `registry` picks among them. `reading` hands the
block to the user, and `assembling` turns it into the `Recording` that the analyses take.
"""
