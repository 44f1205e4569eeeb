"""The reader of MATLAB files of versions 5 to 7.3: known layouts, or any variable by its path.

`file` opens a file as the lazy values of `values`. `paths` and `labels` find times and labels in
those, `trains` makes units of them, and `block` returns a `neo.Block`.
"""
