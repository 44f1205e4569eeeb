"""Parses the many ways to spell a dandiset, a folder in it or an asset into one `Address`.

It also words the citation of a dandiset for reports. Nothing here uses the network.
"""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import parse_qs, quote, unquote

from nwb_isi.readers.remote.urls import DANDI_PREFIX, RemoteError, public_url

LOOPBACK_HOSTS = ("127.0.0.1", "localhost")
NWB_SUFFIXES = (".nwb", ".nwb.zarr")

_ID = r"(?P<dandiset>\d{6})"
_VERSION = r"(?P<version>draft|\d+\.\d+\.\d+)"
_ASSET = r"(?P<asset_id>[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})(?:/download|/info)?"
_HOST = r"https?://(?P<instance>[-\w.]+(?::\d+)?)"
_SPELLINGS = [
    re.compile(f"{pattern}/?", re.IGNORECASE | re.DOTALL)
    for pattern in (
        rf"dandi://(?P<instance>[-\w.]+(?::\d+)?)/{_ID}(?:@{_VERSION})?(?:/(?P<path>.*))?",
        rf"(?:https?://identifiers\.org/)?(?P<instance>[-\w]+):{_ID}"
        rf"(?:/{_VERSION}(?:/(?P<path>.*))?)?",
        rf"(?:https?://(?:dx\.)?doi\.org/|doi:)?10\.48324/dandi\.{_ID}(?:/{_VERSION})?",
        rf"{_HOST}/dandiset/{_ID}(?:/{_VERSION})?(?:/files)?",
        rf"{_HOST}/api/dandisets/{_ID}(?:/versions/{_VERSION}(?:/assets(?:/{_ASSET})?)?)?",
        rf"{_HOST}/api/assets/{_ASSET}",
    )
]
_MAIN_ARCHIVE = re.compile(r"((www|gui|api)\.)?dandiarchive\.org")


class Address(NamedTuple):
    """An archive, a dandiset and its version if one is named, and a path or an asset in it.

    `instance` names the archive. An asset's short download URL names no dandiset, and the archive
    can't be asked for it.
    """

    instance: str
    dandiset: str = ""
    version: str = ""
    path: str = ""
    asset_id: str = ""

    @classmethod
    def from_url(cls, url: str) -> "Address":
        """Parse any spelling, in any letter case.

        >>> Address.from_url("https://dandiarchive.org/dandiset/000009/Draft/files?location=sub-1").url
        'dandi://dandi/000009@draft/sub-1'
        """
        if (address := _parse_address(url)) is None:
            raise RemoteError(
                f"{public_url(url)}: this is not a DANDI address. Write it as "
                "DANDI:000207[/VERSION] or dandi://dandi/000207[@VERSION][/PATH]."
            )
        return address

    @property
    def url(self) -> str:
        """The address in the one spelling that is recorded and shown, `dandi://...`."""
        version = f"@{self.version}" if self.version else ""
        return f"dandi://{self.instance}/{self.dandiset}{version}/{quote(self.path, safe='/+')}"

    @property
    def is_one_asset(self) -> bool:
        """Whether it names a single file or store, and not a dandiset or a folder."""
        return bool(self.asset_id) or self.path.lower().rstrip("/").endswith((".nwb", ".zarr"))


def is_dandi(url: object) -> bool:
    """Return whether the URL is meant for an archive's API. It may still be malformed."""
    return isinstance(url, str) and bool(DANDI_PREFIX.match(url) or _parse_address(url))


def is_dandiset(url: object) -> bool:
    """Return whether the URL names a dandiset or a folder in one, and not a single file."""
    return is_dandi(url) and not Address.from_url(str(url)).is_one_asset


def _parse_address(url: str) -> Address | None:
    """Return the address that a URL spells, or None if it is not one of DANDI's."""
    # Older pages of the site have their path behind a hash.
    url = re.sub(r"/#/(?=dandiset/)", "/", url.strip(), count=1, flags=re.IGNORECASE)
    match = next(
        filter(None, (spelling.fullmatch(public_url(url)) for spelling in _SPELLINGS)), None
    )
    if match is None:
        return None
    parts = {name: text for name, text in match.groupdict().items() if text}
    path = unquote(parts.pop("path", ""))
    address = Address(
        **{"instance": "dandi"} | {name: part.lower() for name, part in parts.items()}
    )
    host = address.instance.partition(":")[0]
    if _MAIN_ARCHIVE.fullmatch(address.instance):
        address = address._replace(instance="dandi")
    elif url.lower().startswith("http:") and "." in host and host not in LOOPBACK_HOSTS:
        # Another archive is reached by https, so this is some other server.
        return None
    if not (path or address.asset_id):
        query = parse_qs(url.partition("?")[2].partition("#")[0].replace("+", "%2B"))
        path = (query.get("location") or query.get("path") or [""])[0].lstrip("/")
    return address._replace(path=path)


def list_citations(source: Mapping[str, Any]) -> dict[str, str]:
    """Map each dandiset that a run or a comparison read to the reference by which to cite it.

    `source` is the section "source" of the run's record.
    """
    if not (dandiset := source.get("dandiset")):
        return dict(source.get("citations", {}))
    name = f"{source.get('archive', 'dandi').upper()}:{dandiset}/{source.get('dandiset_version')}"
    return {name: source.get("citation") or name}


def credit_dandisets(source: Mapping[str, Any]) -> tuple[list[str], list[str]]:
    """Return the sentences and the references that credit the recordings from DANDI.

    `source` is the section "source" of the run's record.
    """
    dandisets = list_citations(source)
    names, sentences = ", ".join(dandisets), []
    if "asset_id" in source:
        asset = f"{source.get('asset_path')} (asset {source['asset_id']})"
        owner = f"the dandiset {names}" if names else "a DANDI archive"
        sentences.append(f"The recording is {asset} of {owner}.")
    elif names:
        sentences.append(f"Recordings were taken from {names}.")
    return sentences, list(dandisets.values())
