"""Reads an NWB file or Zarr store at a URL into a `neo.Block`.

The registry of readers sends every URL here. The reading itself is that of a local file, and the
block is annotated with where it came from.
"""

from contextlib import ExitStack
from urllib.parse import unquote

import neo

from nwb_isi.declare.notes import add_note
from nwb_isi.errors import InputError
from nwb_isi.readers.nwb.block import read_tree
from nwb_isi.readers.nwb.opening import require_nwb_2
from nwb_isi.readers.remote.urls import public_url, require_extra
from nwb_isi.readers.settings import ReadSettings, get_timeout


def read_remote(url: str, settings: ReadSettings, files: ExitStack) -> neo.Block:
    """Return the recording with its data still on the server, until `files` closes."""
    if (settings.format or "nwb").lower() != "nwb":
        raise InputError(f"{public_url(url)}: only NWB is read from a URL. Download the file.")
    require_extra(url, "requests")
    from nwb_isi.readers.remote.locating import locate
    from nwb_isi.readers.remote.tree import open_remote_tree

    content, _, origin = locate(url, get_timeout(settings))
    files.callback(content.connection.close)
    tree = open_remote_tree(origin["url"], content)
    files.callback(tree.close)
    require_nwb_2(tree)
    block = read_tree(tree, settings)
    path = origin.get("asset_path") or unquote(tree.source)
    block.name = path.rstrip("/").rpartition("/")[2]
    block.file_origin = tree.source
    block.annotations.update(format="nwb", remote=origin)
    if "asset_id" in origin and "dandiset" not in origin:
        message = (
            "this URL names none, and the archive doesn't say to which an asset belongs. To have "
            f"it recorded and cited, give DANDI:NUMBER/VERSION/{path}."
        )
        add_note(block, "note", "dandiset", message)
    return block
