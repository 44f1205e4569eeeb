"""Makes the HTTP requests for remote files: retried, ended in time, and without leaking secrets.

`Connection` makes single requests, and `RangeReader` uses one to fetch parts of a file.
"""

import logging
import re
import time
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar
from urllib.parse import urlsplit

import requests
from urllib3.exceptions import HTTPError, ReadTimeoutError

from nwb_isi.readers.remote.urls import (
    AccessError,
    NoRangesError,
    NotFoundError,
    RemoteError,
    redact_urls,
)
from nwb_isi.version import __version__

Body = TypeVar("Body")

_TRANSIENT_STATUSES = {408, 429, 500, 502, 503, 504}
_FIRST_PAUSE = 0.05  # seconds; it doubles with each attempt
# The fraction of the time-out after which a silent request is made again.
_FIRST_WAIT_FRACTION = 1 / 3
# True during our own requests, whose log records are then stripped of secrets.
_requesting = ContextVar("requesting", default=False)

_BUFFER_SIZE = 1 << 16


class TransientError(Exception):
    """A failure that may be gone at the next attempt.

    `pause` is how long the server asks us to wait, in seconds.
    """

    def __init__(self, reason: str, pause: float = 0.0) -> None:
        super().__init__(reason)
        self.pause = pause


class _SilenceError(TransientError):
    """The server has sent nothing for as long as one attempt waits."""


@dataclass(frozen=True)
class ApiKey:
    """An archive's API key, and the environment variable that it came from.

    It is sent only to the server of `api`, and no longer once that has rejected it.
    """

    api: str
    variable: str
    token: str = field(repr=False)
    is_rejected: bool = False

    def is_for(self, url: str) -> bool:
        """Return whether the URL has the scheme, host and port of the archive's API."""
        return urlsplit(url)[:2] == urlsplit(self.api)[:2]

    def __call__(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        """Add the key to a request. This is how `requests` uses an `auth` object."""
        request.headers["Authorization"] = f"token {self.token}"
        return request

    @property
    def remedy(self) -> str:
        """The advice to give when access is refused."""
        if self.is_rejected:
            return f"The archive doesn't accept the key in {self.variable}: copy it again."
        if self.token:
            return f"The owner of the key in {self.variable} has no access: ask for it."
        return f"If you have access, put your API key in {self.variable}."


class Connection:
    """An HTTP session for one source.

    `name` stands for the source in error messages, and must hold no secret. A silent or failing
    server is tried again for `timeout` seconds.
    """

    def __init__(self, name: str, timeout: float) -> None:
        self.name = name
        self.access_remedy = "Check the credentials; a signed URL may have expired."
        self.key: ApiKey | None = None
        self._timeout = timeout
        self._session = requests.Session()
        self._session.headers["User-Agent"] = f"nwb-isi/{__version__}"

    def get(
        self,
        url: str,
        read_reply: Callable[[requests.Response], Body],
        *,
        shortcut: str = "",
        headers: Mapping[str, str] | None = None,
        params: Mapping[str, object] | None = None,
    ) -> Body:
        """Request a URL, retrying as needed, and return what `read_reply` makes of the reply.

        `read_reply` gets a successful reply whose body has not been fetched yet. A `shortcut` is
        where `url` redirected to before. It is tried once, and dropped after any failure, as
        servers report an expired signature by many statuses.
        """
        deadline, pause, reason = None, _FIRST_PAUSE, ""
        first_silence = patience = self._timeout * _FIRST_WAIT_FRACTION
        was_silent = False
        while True:
            failing_since = None
            try:
                return self._attempt(
                    shortcut or url, read_reply, patience, headers=headers, params=params
                )
            except _SilenceError as error:
                failing_since, was_silent = time.monotonic() - patience, True
                # The last attempt may be too brief to say that the server is silent.
                reason = str(error) if patience >= first_silence else reason
            except TransientError as error:
                reason, pause = str(error), max(pause, error.pause)
            except RemoteError:
                if not shortcut:
                    raise
                shortcut = ""
                continue
            shortcut = ""
            deadline = deadline or (failing_since or time.monotonic()) + self._timeout
            seconds_left = deadline - time.monotonic() - pause
            if seconds_left <= _FIRST_PAUSE:
                raise self._make_timeout_error(reason)
            patience = seconds_left if was_silent else min(seconds_left, first_silence)
            time.sleep(pause)
            pause *= 2

    def close(self) -> None:
        """Close the session's open connections."""
        self._session.close()

    def _attempt(
        self,
        url: str,
        read_reply: Callable[[requests.Response], Body],
        patience: float,
        **request: Any,
    ) -> Body:
        """Make one request, which waits `patience` seconds for a silent server."""
        context_token, key = _requesting.set(True), self.key
        try:
            # On a redirect to another host or port, requests drops the authorization.
            auth = key if key and key.token and not key.is_rejected and key.is_for(url) else None
            with self._session.get(
                url, auth=auth, stream=True, timeout=patience, **request
            ) as reply:
                if auth and reply.status_code == 401 and not reply.history:
                    # The archive refuses a stale key even for what is public.
                    self.key = replace(auth, is_rejected=True)
                    return self._attempt(url, read_reply, patience, **request)
                self._require_success(reply)
                return read_reply(reply)
        except (OSError, HTTPError, ValueError) as error:
            # Its text quotes the URL, so it is not raised from, nor left as a context.
            failure = self._translate_error(error)
        finally:
            _requesting.reset(context_token)
        raise failure

    def _require_success(self, reply: requests.Response) -> None:
        status = reply.status_code
        if status in _TRANSIENT_STATUSES:
            asked = reply.headers.get("Retry-After", "")
            pause = float(asked) if asked.isdecimal() else 0.0
            raise TransientError(f"the server is busy or failing (HTTP {status})", pause)
        if status in (401, 403):
            remedy = f"{self.access_remedy} {self.key.remedy if self.key else ''}".strip()
            raise AccessError(f"{self.name}: access is refused (HTTP {status}). {remedy}")
        if status in (404, 410):
            raise NotFoundError(f"{self.name}: it is not found (HTTP {status}). Check the address.")
        if status == 416:
            raise RemoteError(f"{self.name}: the file is empty or was cut short. Upload it again.")
        if status not in (200, 206):
            raise RemoteError(f"{self.name}: the server answers HTTP {status}. Check the address.")

    def _translate_error(self, error: Exception) -> Exception:
        """Return our error for one of `requests`: a transient one if another attempt may help."""
        if isinstance(error, requests.exceptions.SSLError):
            return RemoteError(
                f"{self.name}: no secure connection can be made. Check the server's certificate, "
                "or name your institution's in REQUESTS_CA_BUNDLE."
            )
        if isinstance(error, requests.TooManyRedirects):
            return RemoteError(f"{self.name}: its redirects never end. Check the address.")
        if isinstance(error, requests.JSONDecodeError):
            return TransientError("the reply is not that of a DANDI server")
        if isinstance(error, ValueError):
            return RemoteError(f"{self.name}: the URL or the API key is malformed. Check it.")
        # Within a body, requests wraps a time-out in a ConnectionError.
        if any(
            isinstance(part, requests.Timeout | ReadTimeoutError) for part in (error, *error.args)
        ):
            return _SilenceError("the server doesn't answer")
        return TransientError("the server can't be reached, or drops the connection")

    def _make_timeout_error(self, reason: str) -> RemoteError:
        """Return the error to raise when the time-out has passed."""
        return RemoteError(
            f"{self.name}: {reason}, and the time-out is {self._timeout:g} s. Check the network "
            "and the address, try later, or allow more seconds with --network-timeout."
        )


def _strip_secrets(record: logging.LogRecord) -> bool:
    """Strip the queries from what urllib3 logs of our requests."""
    if _requesting.get():
        record.msg, record.args = re.sub(r"\?\S+", "", redact_urls(record.getMessage())), ()
    return True


for _logger in ("connection", "connectionpool", "poolmanager", "response", "util.retry"):
    logging.getLogger(f"urllib3.{_logger}").addFilter(_strip_secrets)


class RangeReader:
    """Fetches ranges of bytes from one file on a server.

    Each reply must be exactly the range that was asked for, of the same version of the file as the
    first. Creating the object fetches one byte, to learn `size` and `identity`.
    """

    def __init__(self, url: str, connection: Connection) -> None:
        self.connection = connection
        self.size = 0
        self.identity = ""
        """The size, with the ETag or else the time of modification."""
        self._url = self._redirected = url
        self.fetch(0, 0)

    def fetch(self, first: int, last: int) -> bytes:
        """Return the bytes from `first` to `last`, both included."""
        headers = {"Range": f"bytes={first}-{last}", "Accept-Encoding": "identity"}
        read_reply = partial(self._read_range, first, last)
        # This spares the archive a request for each range, until the signed address expires.
        shortcut = self._redirected if self._redirected != self._url else ""
        return self.connection.get(self._url, read_reply, shortcut=shortcut, headers=headers)

    def _read_range(self, first: int, last: int, reply: requests.Response) -> bytes:
        """Return the body of a reply, after checking that it is the range that was asked for."""
        name = self.connection.name
        content_range = re.fullmatch(
            r"bytes (\d+)-(\d+)/(\d+)", reply.headers.get("Content-Range", "")
        )
        if reply.status_code != 206 or content_range is None:
            raise NoRangesError(
                f"{name}: the server ignores requests for byte ranges, or this is a web page and "
                "not the file. Download the file, and give its path."
            )
        stamp = reply.headers.get("ETag") or reply.headers.get("Last-Modified", "")
        identity = f"{content_range[3]} {stamp}".strip()
        if self.identity not in ("", identity):
            raise RemoteError(f"{name}: it changed on the server while it was read. Run again.")
        is_encoded = reply.headers.get("Content-Encoding", "identity") != "identity"
        if (int(content_range[1]), int(content_range[2])) != (first, last) or is_encoded:
            raise TransientError("the server sends other bytes than those asked for")
        body, length = bytearray(), last - first + 1
        for chunk in reply.iter_content(_BUFFER_SIZE):
            body += chunk
            if len(body) > length:
                break
        if len(body) != length:
            raise TransientError("the server's replies have the wrong length")
        self.size, self.identity, self._redirected = int(content_range[3]), identity, reply.url
        return bytes(body)
