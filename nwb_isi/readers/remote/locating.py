"""From a URL of any kind to the file or the store there, and what is recorded of its origin."""

from contextlib import ExitStack, closing, suppress
from typing import Any, NamedTuple

from nwb_isi.readers.remote.addresses import Address, is_dandi, is_dandiset
from nwb_isi.readers.remote.connection import Connection, Ranges
from nwb_isi.readers.remote.dandiset import described
from nwb_isi.readers.remote.stores import DandiStore, WebStore
from nwb_isi.readers.remote.urls import (
    AccessError,
    NoRangesError,
    NotFoundError,
    RemoteError,
    public_url,
    require_extra,
)
from nwb_isi.readers.settings import RemoteSettings, timeout_of


class Located(NamedTuple):
    """A file or a Zarr store that has answered. `origin` holds no secret."""

    content: Ranges | WebStore
    identity: str
    origin: dict[str, Any]


def locate(url: str, timeout: float) -> Located:
    """Find the recording. The caller closes the connection of its content."""
    if is_dandiset(url):
        raise RemoteError(
            f"{Address.of(url).url}: this is not one NWB file. Add the path of an asset, or use "
            "`nwb-isi batch`."
        )
    if not is_dandi(url):
        return _on_the_web(url, timeout)
    try:
        return _on_dandi(url, timeout)
    except (NotFoundError, AccessError):
        # A server that is no archive may have paths like one, and credentials of its own.
        if not Address.of(url).dandiset:
            with suppress(RemoteError):
                return _on_the_web(url, timeout)
        raise


def _on_the_web(url: str, timeout: float) -> Located:
    name = public_url(url)
    with ExitStack() as on_failure:
        connection = on_failure.enter_context(closing(Connection(name, timeout)))
        is_store = name.lower().rstrip("/").endswith(".zarr")
        content = WebStore(url, connection) if is_store else _file_or_store(url, connection)
        on_failure.pop_all()
    return Located(content, content.identity, {"url": name, "url_version": content.identity})


def _file_or_store(url: str, connection: Connection) -> Ranges | WebStore:
    try:
        return Ranges(url, connection)
    except (NotFoundError, NoRangesError):
        # That is also how a server answers for a folder.
        with suppress(NotFoundError, NoRangesError):
            return WebStore(url, connection)
        raise


def _on_dandi(url: str, timeout: float) -> Located:
    require_extra(url, "dandi")
    from nwb_isi.readers.remote.archive import Archive

    with Archive(Address.of(url), timeout) as archive, ExitStack() as on_failure:
        connection = on_failure.enter_context(closing(archive.connection))
        found = archive.asset()
        asset = described(found, archive.address)
        origin = {"url": asset.url, **asset.provenance}
        if archive.address.dandiset:
            origin |= {"archive": archive.address.instance, "citation": archive.citation(found)}
        content: Ranges | WebStore
        if hasattr(found, "zarr"):
            content = DandiStore(archive.get_url(f"/zarr/{found.zarr}/files/"), connection)
        else:
            content = Ranges(found.base_download_url, connection)
            if content.size != asset.size:
                raise RemoteError(
                    f"{asset.url}: its size is not the one that DANDI lists. Try later."
                )
        on_failure.pop_all()
    return Located(content, asset.identity, origin)


def remote_identity(url: str, settings: RemoteSettings) -> str:
    """Return a text that changes when the recording at the URL does. No data is fetched."""
    located = locate(url, timeout_of(settings))
    located.content.connection.close()
    return located.identity
