"""Finds the file or the Zarr store behind a URL, on DANDI or on any web server.

It also gathers the origin of the recording, which is stored with the results.
"""

from contextlib import ExitStack, closing, suppress
from typing import NamedTuple

from nwb_isi.readers.remote.addresses import Address, is_dandi, is_dandiset
from nwb_isi.readers.remote.connection import Connection, RangeReader
from nwb_isi.readers.remote.dandiset import describe_asset
from nwb_isi.readers.remote.stores import DandiStore, WebStore
from nwb_isi.readers.remote.urls import (
    AccessError,
    NoRangesError,
    NotFoundError,
    RemoteError,
    public_url,
    require_extra,
)
from nwb_isi.readers.settings import RemoteSettings, get_timeout


class Located(NamedTuple):
    """A file or a Zarr store whose server has answered.

    `identity` changes when the content does. `origin` is for the record, and holds no secret.
    """

    content: RangeReader | WebStore
    identity: str
    origin: dict[str, str]


def locate(url: str, timeout: float) -> Located:
    """Find the recording at a URL, with a time-out in seconds.

    The caller must close the connection of the returned content.
    """
    if is_dandiset(url):
        raise RemoteError(
            f"{Address.from_url(url).url}: this is not one NWB file. "
            "Add the path of an asset, or use "
            "`nwb-isi batch`."
        )
    if not is_dandi(url):
        return _locate_on_web(url, timeout)
    try:
        return _locate_on_dandi(url, timeout)
    except (NotFoundError, AccessError):
        # A server that is no archive may have paths like one, and credentials of its own.
        if not Address.from_url(url).dandiset:
            with suppress(RemoteError):
                return _locate_on_web(url, timeout)
        raise


def _locate_on_web(url: str, timeout: float) -> Located:
    name = public_url(url)
    with ExitStack() as on_failure:
        connection = on_failure.enter_context(closing(Connection(name, timeout)))
        is_store = name.lower().rstrip("/").endswith(".zarr")
        content = WebStore(url, connection) if is_store else _open_file_or_store(url, connection)
        on_failure.pop_all()
    return Located(content, content.identity, {"url": name, "url_version": content.identity})


def _open_file_or_store(url: str, connection: Connection) -> RangeReader | WebStore:
    """Open the URL as one file, or else as the folder of a Zarr store."""
    try:
        return RangeReader(url, connection)
    except (NotFoundError, NoRangesError):
        # That is also how a server answers for a folder.
        with suppress(NotFoundError, NoRangesError):
            return WebStore(url, connection)
        raise


def _locate_on_dandi(url: str, timeout: float) -> Located:
    require_extra(url, "dandi")
    from nwb_isi.readers.remote.archive import Archive

    with Archive(Address.from_url(url), timeout) as archive, ExitStack() as on_failure:
        connection = on_failure.enter_context(closing(archive.connection))
        remote_asset = archive.find_asset()
        asset = describe_asset(remote_asset, archive.address)
        origin = {"url": asset.url, **asset.provenance}
        if archive.address.dandiset:
            origin |= {
                "archive": archive.address.instance,
                "citation": archive.fetch_citation(remote_asset),
            }
        content: RangeReader | WebStore
        if hasattr(remote_asset, "zarr"):
            content = DandiStore(archive.get_url(f"/zarr/{remote_asset.zarr}/files/"), connection)
        else:
            content = RangeReader(remote_asset.base_download_url, connection)
            if content.size != asset.size:
                raise RemoteError(
                    f"{asset.url}: its size is not the one that DANDI lists. Try later."
                )
        on_failure.pop_all()
    return Located(content, asset.identity, origin)


def fetch_remote_identity(url: str, settings: RemoteSettings) -> str:
    """Return a text that changes when the recording at the URL does. No data is fetched."""
    located = locate(url, get_timeout(settings))
    located.content.connection.close()
    return located.identity
