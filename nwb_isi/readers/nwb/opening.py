"""Recognises an NWB file, and opens it as a `Tree`.

Both the NWB reader and the loading of stored results start here. The latter has to be quick, so
this module doesn't import Neo.
"""

from contextlib import ExitStack, suppress
from pathlib import Path

from nwb_isi.errors import InputError
from nwb_isi.locks import open_hdf5
from nwb_isi.readers.nwb.hdf5 import Hdf5Tree
from nwb_isi.readers.nwb.tree import Tree
from nwb_isi.readers.nwb.zarr_tree import ZarrTree, is_nwb_store


def is_nwb(path: Path) -> bool:
    """Return whether a path is NWB, by its extension or by what the file says of itself."""
    if path.name.lower().endswith((".nwb", ".nwb.zarr")) or is_nwb_store(path):
        return True
    with suppress(OSError, RuntimeError, KeyError), open_hdf5(path) as file:
        return "nwb_version" in file.attrs or "nwb_version" in file
    return False


def is_simulated_nwb(path: Path) -> bool:
    """Return whether the path is a file that this package wrote from simulated data."""
    with suppress(InputError), ExitStack() as files:
        tree = open_nwb(path, files)
        is_ours = "nwb-isi" in tree.texts("/general/was_generated_by")
        return is_ours and "simulated" in tree.texts("/general/keywords")
    return False


def open_nwb(path: Path, files: ExitStack) -> Tree:
    """Open an NWB 2 file until `files` closes, and refuse anything else."""
    tree = ZarrTree(path) if path.is_dir() else Hdf5Tree(path)
    files.callback(tree.close)
    require_nwb_2(tree)
    return tree


def require_nwb_2(tree: Tree) -> None:
    """Refuse a file that gives no NWB version, or is NWB 1."""
    versions = [tree.text_attribute("/", "nwb_version"), *tree.texts("/nwb_version")]
    version = "".join(versions + tree.texts("/neurodata_version")).removeprefix("NWB-")
    if not version:
        what = "a Zarr store" if tree.backend == "zarr" else "an HDF5 file"
        raise InputError(
            f"{tree.source}: this is {what} but not NWB: it has no nwb_version. "
            "Convert it to NWB, for example with NeuroConv."
        )
    if version.startswith(("0.", "1.")):
        raise InputError(
            f"{tree.source}: this is NWB 1 (version {version}), and only NWB 2 can be read. "
            "Get an NWB 2 copy from its publisher, or convert the original recording."
        )
