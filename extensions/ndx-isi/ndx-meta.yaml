# The record for the NWB extension catalog. It also asks for `src`, `pip` and `maintainers`,
# which this project doesn't have: it has no public repository, and is not on PyPI.
name: ndx-isi
version: 0.3.0
license: MIT
