"""Fetches the files of a Zarr store from a web server or from DANDI, one at a time.

Both classes follow the protocol `Files` of `readers.zarr_store`, which decodes what they fetch.
"""

import hashlib
import json
from collections import defaultdict
from contextlib import suppress
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

import requests

from nwb_isi.readers.remote.connection import Connection
from nwb_isi.readers.remote.urls import AccessError, NoRangesError, NotFoundError, RemoteError
from nwb_isi.readers.zarr_store import join_key

_BUFFER_SIZE = 1 << 16
_MAX_FILE_SIZE = 1 << 32
_KEYS_PER_PAGE = 200


class WebStore:
    """A Zarr store under a URL.

    A web server can't list a folder, so the store's consolidated metadata has to say what is in it.
    """

    can_list = False

    def __init__(self, url: str, connection: Connection) -> None:
        self.connection = connection
        self._url = url
        self._root_key, root = self._fetch_root()
        self.identity = hashlib.sha256(root).hexdigest()[:32]
        """Changes when an object is added, removed or resized, or the store is written anew."""
        try:
            self._documents = _unpack_consolidated(self._root_key, json.loads(root))
        except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
            raise NoRangesError(
                f"{connection.name}: its {self._root_key} is damaged, or a web page came in its "
                "place. Check the address, or upload the store again."
            ) from None
        self._is_consolidated = bool(self._documents)
        if not (self._is_consolidated or self.can_list):
            raise RemoteError(
                f"{connection.name}: this Zarr store has no consolidated metadata, and a web "
                "server can't be asked what is in it. Add that with zarr.consolidate_metadata, "
                "or download the store."
            )
        self._names: dict[str, set[str]] = defaultdict(set)
        for key in self._documents:
            parent, _, name = key.rpartition("/")[0].rpartition("/")
            self._names[parent].add(name)

    def get(self, key: str) -> bytes | None:
        """Return a file's bytes, or None if the store is still there but lacks that file."""
        if (content := self._fetch_file(key)) is None:
            # A missing chunk stands for zeros. It must not be a lost store or an expired link.
            self.connection.get(
                self._build_url(self._root_key), lambda reply: None, headers={"Range": "bytes=0-0"}
            )
        return content

    def document(self, key: str) -> dict[str, Any]:
        """Return a JSON file, from the consolidated metadata if there is any; empty if missing."""
        if key not in self._documents and not self._is_consolidated:
            content = self.get(key)
            self._documents[key] = {} if content is None else json.loads(content)
        return dict(self._documents.get(key, {}))

    def names(self, key: str) -> list[str]:
        """Return the names of the groups and arrays in a group."""
        return sorted(self._names[key] - {""})

    def _build_url(self, key: str) -> str:
        parts = urlsplit(self._url)
        return parts._replace(path=f"{parts.path.rstrip('/')}/{quote(key)}").geturl()

    def _fetch_root(self) -> tuple[str, bytes]:
        """Return the key and the content of the file that marks the root of the store."""
        refusal: RemoteError = NotFoundError(
            f"{self.connection.name}: no Zarr store is found there (HTTP 404). Check the address."
        )
        for key in ("zarr.json", ".zmetadata", ".zgroup"):
            try:
                if (content := self._fetch_file(key)) is not None:
                    return key, content
            except AccessError as error:
                # A bucket that may not be listed says this of a missing file too.
                refusal = error
        raise refusal

    def _fetch_file(self, key: str) -> bytes | None:
        """Return a file's bytes, or None if it is missing or its key leads out of the store."""
        if ".." not in key.split("/"):
            with suppress(NotFoundError):
                return self.connection.get(self._build_url(key), self._read_body)
        return None

    def _read_body(self, reply: requests.Response) -> bytes:
        name = self.connection.name
        if reply.headers.get("Content-Type", "").startswith("text/html"):
            raise NoRangesError(
                f"{name}: the server sends a web page in place of the store's files. Check the "
                "address, or download the store."
            )
        body = bytearray()
        for chunk in reply.iter_content(_BUFFER_SIZE):
            body += chunk
            if len(body) > _MAX_FILE_SIZE:
                raise RemoteError(f"{name}: a chunk is larger than 4 GB. Download the store.")
        return bytes(body)


class DandiStore(WebStore):
    """A Zarr asset, by the URL that lists its files. The archive signs each download anew."""

    can_list = True

    def names(self, key: str) -> list[str]:
        """Return the names of the groups and arrays in a group, asking the archive if needed."""
        if not self._is_consolidated and key not in self._names:
            self._names[key] = self._list_folders(key)
        return super().names(key)

    def _build_url(self, key: str) -> str:
        return f"{self._url}?{urlencode({'prefix': key, 'download': 'true'})}"

    def _list_folders(self, key: str) -> set[str]:
        """Ask the archive for the names of the folders in a folder.

        It lists every file below a prefix, so each page skips the rest of the last folder seen.
        """
        prefix, names, after = f"{key}/".lstrip("/"), set(), ""
        depth = prefix.count("/")
        while True:
            query = {"prefix": prefix, "after": after or None, "limit": _KEYS_PER_PAGE}
            page = self.connection.get(self._url, lambda reply: reply.json(), params=query)
            keys = [row["Key"] for row in page["results"]]
            below = (name.removeprefix(prefix) for name in keys if name.startswith(prefix))
            names |= {path.partition("/")[0] for path in below if "/" in path}
            if not page["next"] or keys[-1] <= after:
                return names
            parts = keys[-1].split("/")
            # A zero is the character that sorts next after a slash.
            after = "/".join(parts[: depth + 1]) + ("0" if len(parts) > depth + 1 else "")


def _unpack_consolidated(key: str, root: dict[str, Any]) -> dict[str, Any]:
    """Return each document of the store by its key; none if the root doesn't hold them."""
    if key == ".zmetadata":
        return dict(root["metadata"])
    return _flatten_members("", root) if root.get("consolidated_metadata") else {}


def _flatten_members(key: str, document: dict[str, Any]) -> dict[str, Any]:
    """Return a Zarr 3 document, and all that are consolidated into it, by their keys."""
    documents = {join_key(key, "zarr.json"): document}
    for name, member in (document.get("consolidated_metadata") or {}).get("metadata", {}).items():
        documents |= _flatten_members(join_key(key, name), member)
    return documents
