"""Lists the NWB assets of a dandiset, for `nwb-isi batch`, and says what is recorded of each."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, NamedTuple

from nwb_isi.readers.remote.addresses import NWB_SUFFIXES, Address
from nwb_isi.readers.remote.urls import require_extra
from nwb_isi.readers.settings import RemoteSettings, get_timeout

if TYPE_CHECKING:
    from dandi.dandiapi import BaseRemoteAsset

    from nwb_isi.readers.remote.archive import Archive


class Asset(NamedTuple):
    """One file of a dandiset.

    `path` comes from the server, and is not safe to use as a local path. `size` is in bytes,
    `identity` changes when the content does, and `provenance` goes into the record of a run.
    """

    path: str
    url: str
    size: int
    identity: str
    provenance: dict[str, str]


def list_assets(url: str, settings: RemoteSettings) -> Iterator[Asset]:
    """Yield the NWB assets of a dandiset or of a folder in it. Pages are fetched as needed."""
    address = Address.from_url(url)
    if folder := address.path.strip("/"):
        folder += "/"
    with _open_archive(address._replace(path=folder), settings) as archive:
        for asset in archive.list_assets():
            path = asset.path.lower()
            if path.startswith(folder.lower()) and path.endswith(NWB_SUFFIXES):
                yield describe_asset(asset, archive.address)


def find_asset(url: str, settings: RemoteSettings) -> Asset:
    """Return the one asset that a DANDI URL names."""
    with _open_archive(Address.from_url(url), settings) as archive:
        return describe_asset(archive.find_asset(), archive.address)


@contextmanager
def _open_archive(address: Address, settings: RemoteSettings) -> Iterator["Archive"]:
    require_extra(address.url, "dandi")
    from nwb_isi.readers.remote.archive import Archive

    with Archive(address, get_timeout(settings)) as archive, closing(archive.connection):
        yield archive


def describe_asset(asset: "BaseRemoteAsset", address: Address) -> Asset:
    """Return what we keep of one of the client's assets. Its URL names the version."""
    # A blob never changes; a Zarr store does, under the same identifier.
    identity = getattr(asset, "blob", None) or (
        f"{asset.zarr} {asset.size} {asset.modified.isoformat()}"
    )
    provenance = {"asset_id": asset.identifier, "asset_path": asset.path}
    url = asset.base_download_url
    if address.dandiset:
        url = address._replace(version=asset.version_id, path=asset.path).url
        provenance |= {"dandiset": asset.dandiset_id, "dandiset_version": asset.version_id}
    return Asset(asset.path, url, asset.size, identity, provenance)
