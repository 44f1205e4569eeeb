"""Asks a DANDI archive about its dandisets and assets.

This is the official client, with its requests made through our `Connection`. It needs the optional
package dandi, so `dandiset` and `locating` import it only when they use it.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

from dandi.consts import DandiInstance, known_instances
from dandi.dandiapi import BaseRemoteAsset, DandiAPIClient, RemoteAsset, RemoteDandiset

from nwb_isi.readers.remote.addresses import LOOPBACK_HOSTS, Address
from nwb_isi.readers.remote.connection import ApiKey, Connection
from nwb_isi.readers.remote.urls import NotFoundError, RemoteError

_MAX_PAGE_SIZE = 1000
_MAX_CITATION_LENGTH = 2000


class Archive(DandiAPIClient):
    """A DANDI client for one address, with a time-out in seconds.

    The original client has no time-out, and logs URLs and replies, which may hold secrets.
    """

    def __init__(self, address: Address, timeout: float) -> None:
        os.environ.setdefault("DANDI_NO_ET", "1")
        instance = _find_instance(address)
        super().__init__(dandi_instance=instance)
        self.address = address._replace(instance=instance.name)
        name = self.address.url.rstrip("/")
        if address.asset_id:
            name = self.get_url(f"/assets/{address.asset_id}/download/")
        self.connection = Connection(name, timeout)
        self.connection.access_remedy = "The dandiset may be embargoed."
        if instance.name in known_instances:
            variable = f"{instance.name.upper().replace('-', '_')}_API_KEY"
            self.connection.key = ApiKey(
                self.api_url, variable, os.environ.get(variable, "").strip()
            )

    def request(
        self,
        method: str,
        path: str,
        params: Mapping[str, object] | None = None,
        *_: object,
        **__: object,
    ) -> Any:
        """Make a GET request, whatever `method` says, and return the reply's JSON."""
        return self.connection.get(
            self.get_url(path),
            lambda reply: reply.json(),
            headers={"Accept": "application/json"},
            params=params,
        )

    def list_assets(self) -> Iterator[RemoteAsset]:
        """Yield the assets whose path starts with that of the address, a page at a time."""
        with self._explain_replies():
            dandiset = self._fetch_dandiset()
            query = {
                "path": self.address.path or None,
                "order": "path",
                "page_size": _MAX_PAGE_SIZE,
            }
            page = self.get(f"{dandiset.version_api_path}assets/", params=query)
            while True:
                yield from (RemoteAsset.from_data(dandiset, row) for row in page["results"])
                if not page["next"]:
                    return
                page = self.get(page["next"])

    def find_asset(self) -> BaseRemoteAsset:
        """Return the asset at the address."""
        address = self.address = self.address._replace(path=self.address.path.rstrip("/"))
        if address.asset_id:
            with self._explain_replies():
                return (self._fetch_dandiset() if address.dandiset else self).get_asset(
                    address.asset_id
                )
        # The archive matches paths in any letter case, but two assets may differ by it alone.
        alike = []
        for asset in self.list_assets():
            if asset.path == address.path:
                return asset
            if asset.path.lower() == address.path.lower():
                alike.append(asset)
        if len(alike) != 1:
            raise NotFoundError(f"{address.url}: the dandiset has no such asset. Check the path.")
        return alike[0]

    def fetch_citation(self, asset: RemoteAsset) -> str:
        """Return how the archive asks for the asset's dandiset to be cited, if it says."""
        with suppress(NotFoundError, AttributeError):
            about = self.get(f"/dandisets/{asset.dandiset_id}/versions/{asset.version_id}/")
            return " ".join(about.get("citation", "").split())[:_MAX_CITATION_LENGTH]
        return ""

    def _fetch_dandiset(self) -> RemoteDandiset:
        return self.get_dandiset(self.address.dandiset, self.address.version or None)

    @contextmanager
    def _explain_replies(self) -> Iterator[None]:
        """Turn a 404 or a malformed reply into an error that says what to check."""
        try:
            try:
                yield
            except NotFoundError:
                raise NotFoundError(f"{self.connection.name}: {self._describe_missing()}") from None
        except (AttributeError, KeyError, TypeError, ValueError):
            raise RemoteError(
                f"{self.connection.name}: the archive's reply is not understood. "
                "Check the address, or run `pip install --upgrade dandi`."
            ) from None

    def _describe_missing(self) -> str:
        """After a 404, find out whether the dandiset, its version or the asset is missing."""
        address = self.address
        if address.dandiset:
            try:
                latest = self.get_dandiset(address.dandiset).version_id
            except NotFoundError:
                return f"dandiset {address.dandiset} is not found there. Check its number."
            if address.version not in ("", "draft", latest):
                try:
                    self.get(self._fetch_dandiset().version_api_path)
                except NotFoundError:
                    return f"the dandiset has no version {address.version}. Its latest is {latest}."
        what = "there is no such asset" if address.asset_id else "its list of assets is not found"
        return f"{what}. Check the address."


def _find_instance(address: Address) -> DandiInstance:
    """Return the archive that an address names: one that the client knows, or any other host."""
    if address.instance in known_instances:
        return known_instances[address.instance]
    for known in known_instances.values():
        if address.instance in (urlsplit(url).netloc for url in known.urls()):
            return known
    host, _, port = address.instance.partition(":")
    if not port and "." not in host:
        raise RemoteError(
            f"{address.url}: there is no archive {host!r}. "
            f"Choose from {', '.join(known_instances)}, or give the host of its API."
        )
    scheme = "http" if host in LOOPBACK_HOSTS else "https"
    return DandiInstance(address.instance, None, f"{scheme}://{address.instance}/api")
