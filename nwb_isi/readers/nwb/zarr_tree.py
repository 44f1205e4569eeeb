"""Gives the NWB reader access to a file that is stored as Zarr.

It implements `Tree` on top of `readers.zarr_store`, and knows how hdmf-zarr stores links and
references: in Zarr 2 up to its version 0.13, and then in Zarr 3.
"""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from nwb_isi.errors import InputError, NwbIsiError
from nwb_isi.readers.nwb.tree import Selection, Tree, base_name
from nwb_isi.readers.zarr_store import Files, Folder, Node, RecentChunks, require_codecs
from nwb_isi.text import as_text

_MAX_LINKS = 16
# Zarr 3 doesn't store a chunk of zeros. In these, one would mean a copy that was cut short.
_NEVER_ZEROS = ("spike_times", "timestamps")


def is_nwb_store(path: Path) -> bool:
    """Return whether a folder is a Zarr store that calls itself NWB. No Zarr package is needed."""
    for name in (".zattrs", "zarr.json"):
        with suppress(OSError):
            return b'"nwb_version"' in (path / name).read_bytes()
    return False


class ZarrTree(Tree):
    """A `Tree` over a store, which it only reads. It pickles as its path, for other processes."""

    backend = "zarr"

    def __init__(self, path: Path) -> None:
        self._root = path.absolute()
        self._open(str(path), Folder(self._root))
        if "/" not in self:
            raise InputError(
                f"{path}: this folder has neither a zarr.json nor a .zgroup, a hidden file, so it "
                "is no whole Zarr store. Copy it again with its hidden files."
            )

    def _open(self, source: str, files: Files) -> None:
        require_codecs(source)
        self.source, self._files = source, files
        self._nodes: dict[str, Node | None] = {}
        self._recent = RecentChunks()

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._root,)

    def __contains__(self, path: str) -> bool:
        return self._find_node(path) is not None

    def children(self, path: str) -> list[str]:
        """Return the names in a group, with its links; none for an array or a missing path."""
        with self._explain_damage(path):
            if (node := self._find_node(path)) is None or node.shape is not None:
                return []
            return sorted(
                {*(name for name in node.files.names(node.key) if node / name), *_read_links(node)}
            )

    def link(self, path: str) -> str:
        """Return where a link points, as `store:path` for another store; "" for anything else."""
        parent, _, name = path.rpartition("/")
        with self._explain_damage(path):
            node = self._find_node(parent)
            if node is None or (link := _read_links(node).get(name)) is None:
                return ""
            if not isinstance(link["path"], str | None):
                raise ValueError("its link has no path")
            target = link["path"] or ""
            return target if link["source"] == "." else f"{link['source']}:{target}"

    def attribute(self, path: str, name: str) -> Any:
        """Return an attribute, or None. A reference comes back as the path that it points at."""
        node = self._find_node(path)
        value = None if node is None else node.attributes.get(name)
        if isinstance(value, dict):
            return _decode_cell(value.get("_REFERENCE") or value.get("value"))
        if isinstance(value, list):
            # Unlike an attribute of HDF5, JSON can hold rows of unequal lengths.
            with self._explain_damage(f"the attribute {name} of {path}"):
                np.asarray(value)
        return value

    def shape(self, path: str) -> tuple[int, ...] | None:
        """Return an array's shape, or None for anything else. A scalar has the shape ()."""
        with self._explain_damage(path):
            shape = None if (node := self._find_node(path)) is None else node.shape
        return () if shape == (1,) and self.attribute(path, "zarr_dtype") == "scalar" else shape

    def dtype(self, path: str) -> np.dtype[np.generic]:
        """Return an array's type as stored."""
        with self._explain_damage(path):
            return self._require_node(path).dtype

    def read(self, path: str, selection: Selection = ()) -> np.ndarray:
        """Return part of an array, with text as str and references as paths."""
        with self._check_size(path, selection), self._explain_damage(path):
            node = self._require_node(path)
            is_never_zeros = base_name(path) in _NEVER_ZEROS and math.prod(node.shape or ()) > 1
            whole = is_never_zeros or not node.is_version_3
            values = node.read(selection, whole=whole, recent=self._recent)
            if "timeseries" in (values.dtype.names or ()):
                values = values["timeseries"]
            if values.dtype.kind in "OSU":
                cells = [_decode_cell(value) for value in values.ravel()]
                values = np.array(cells, dtype=object).reshape(values.shape)
            return values.reshape(()) if self.shape(path) == () else values

    def close(self) -> None:
        """Forget the cached objects and chunks. No file is held open."""
        self._nodes.clear()
        self._recent = RecentChunks()

    def _require_node(self, path: str) -> Node:
        if (node := self._find_node(path)) is None:
            raise KeyError(path)
        return node

    def _find_node(self, path: str) -> Node | None:
        if path not in self._nodes:
            with self._explain_damage(path):
                self._nodes[path] = _follow_path(self._files, path, _MAX_LINKS)
        return self._nodes[path]

    @contextmanager
    def _explain_damage(self, path: str) -> Iterator[None]:
        """Turn whatever is raised while `path` is read into an `InputError`."""
        try:
            yield
        except NwbIsiError:
            raise
        # Each codec has errors of its own, with no common base.
        except Exception as error:
            raise InputError(
                f"{self.source}: {path} can't be read ({error}). The store is damaged or "
                "incomplete, or needs a codec that is not installed. Copy or download it again."
            ) from error


def _follow_path(files: Files, path: str, n_links: int) -> Node | None:
    """Return the object at a path, or None, following at most `n_links` links.

    A link to another store is followed only on disk.
    """
    node, names = Node(files, ""), [name for name in path.split("/") if name]
    for position, name in enumerate(names):
        if link := _read_links(node).get(name):
            if link["source"] != ".":
                if not isinstance(files, Folder):
                    return None
                files = Folder(Path(os.path.normpath(files.root / link["source"])))
            rest = "/".join([link["path"] or "", *names[position + 1 :]])
            return _follow_path(files, rest, n_links - 1) if n_links else None
        node = node / name
    return node or None


def _read_links(node: Node) -> dict[str, dict[str, str]]:
    """Return a group's links by name. Each has a `source`, "." for this store, and a `path`."""
    links = node.attributes.get("_LINKS") or node.attributes.get("zarr_link", ())
    return {link["name"]: link | {"source": link.get("source") or "."} for link in links}


def _decode_cell(value: object) -> str:
    """Return text as it is, and a reference as the path that it points at."""
    return str(value.get("path") or "") if isinstance(value, dict) else as_text(value)
