"""Read Plexon's `.plx`, and NeuroExplorer's `.nex` and `.nex5`.

`block` picks the parser, `plx` or `nex`. Both read through `binary`, and describe what they find as
`contents`, which builds the Neo objects.
"""
