"""Read the folder that Kilosort writes and Phy curates, and its export to the IBL's ALF layout.

`block` and `alf` build the blocks. Both read arrays through `files`, and tables through `labels`.
"""
