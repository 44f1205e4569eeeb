"""Refusals of a remote source."""

from importlib.util import find_spec

from nwb_isi.errors import NwbIsiError, how_to_install
from nwb_isi.readers.remote.urls import public_url


class RemoteError(NwbIsiError):
    """A server did not deliver.

    It is no `InputError`, because readers answer that by leaving out one damaged object and going
    on, and results must not depend on how the network behaved.
    """


class AccessError(RemoteError):
    """The server refuses the request's credentials, or their absence."""


def require_extra(url: str, *modules: str) -> None:
    """Refuse a URL where the packages that read it are not installed."""
    if missing := [module for module in modules if find_spec(module) is None]:
        raise RemoteError(
            f"{public_url(url)}: reading it needs {' and '.join(missing)}. "
            + how_to_install("dandi")
        )


def zarr_refusal(name: str) -> RemoteError:
    return RemoteError(
        f"{name}: this is a Zarr store, and only HDF5 files are read from a URL. "
        "Download it, for example with `dandi download`, and give the folder."
    )
