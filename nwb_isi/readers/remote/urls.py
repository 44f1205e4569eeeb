"""Recognises URLs, strips them of their secrets, and defines the errors of remote sources.

The pipeline asks here whether any source is remote, so this module needs no optional package.
"""

import re
from importlib.util import find_spec

from nwb_isi.errors import NwbIsiError, explain_missing_extra

_SCHEME = re.compile(r"https?://", re.IGNORECASE)
_URL = re.compile(r"(?:https?|dandi)://\S+", re.IGNORECASE)

DANDI_PREFIX = re.compile(
    r"dandi://|((ember-)?dandi|linc)(-[-a-z]+)?:\d|(doi:)?10\.48324/dandi\.", re.IGNORECASE
)
"""How the spellings of a dandiset begin that are no web address."""


def is_remote(source: object) -> bool:
    """Return whether the source is an http or https URL, or names something on DANDI."""
    return isinstance(source, str) and bool(_SCHEME.match(source) or DANDI_PREFIX.match(source))


def public_url(url: str) -> str:
    """Return one URL without its user, password, query and fragment."""
    return re.split(r"[?#]", re.sub(r"://[^/]*@", "://", url, count=1), maxsplit=1)[0]


def redact_urls(text: str) -> str:
    """Return the text with each URL in it stripped of credentials and query.

    >>> redact_urls("Reading https://me:secret@example.org/a.nwb?Signature=secret failed.")
    'Reading https://example.org/a.nwb failed.'
    """
    return _URL.sub(lambda url: public_url(url[0]), text)


class RemoteError(NwbIsiError):
    """A recording at a URL or on DANDI could not be fetched.

    The address may be wrong, access may be refused, or the server may have been silent or failing
    for longer than the setting `network_timeout`. The message says which, and holds no password
    or signature from the URL.

    See Also
    --------
    InputError : The recording itself is damaged, or of an unknown format.
    NwbIsiError : The base of all errors of this package.

    Notes
    -----
    It is not an `InputError`, because readers answer that by leaving out one damaged object and
    going on, and results must not depend on how the network behaved.

    Examples
    --------
    A malformed address is refused before any request is made:

    >>> import nwb_isi
    >>> try:
    ...     nwb_isi.analyse("dandi://dandi/12")
    ... except nwb_isi.RemoteError as error:
    ...     print(str(error).partition(". ")[0])
    dandi://dandi/12: this is not a DANDI address
    """


class AccessError(RemoteError):
    """The server refuses the request's credentials, or their absence."""


class NotFoundError(RemoteError):
    """The server has nothing at the address."""


class NoRangesError(RemoteError):
    """The server sends a web page or a whole file, in place of the bytes that were asked for."""


def require_extra(url: str, *modules: str) -> None:
    """Refuse a URL where the packages that read it are not installed."""
    if missing := [module for module in modules if find_spec(module) is None]:
        raise RemoteError(
            f"{public_url(url)}: reading it needs {' and '.join(missing)}. "
            + explain_missing_extra("dandi")
        )
