"""The versions of the package and of the file format that it writes."""

__version__ = "0.3.0"

NAMESPACE = "ndx-isi"
NAMESPACE_VERSION = "0.3.0"
