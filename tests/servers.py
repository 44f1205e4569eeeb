"""A file server and a DANDI API on loopback. The routes are those of `dandi.dandiapi`."""

import gc
import json
import re
import socket
import threading
import uuid
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest import mock
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

DANDISET = "000001"
VERSION = "0.240101.1200"
SIGNATURE = "signature-that-is-secret"
_PAGE_SIZE = 2
_DATES = {"created": "2024-01-01T12:00:00Z", "modified": "2024-01-01T12:00:00Z"}


class Server(ThreadingHTTPServer):
    """Serves a folder under /files/, and as a dandiset under /api/.

    `fault(path)` gives None, a status, or "drop", "hang", "whole", "short" or "shifted".
    `aliases` maps further asset paths, such as "../x.nwb", to files.
    """

    def __init__(self, folder, aliases=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.token = Path(folder), None
        self.aliases = aliases or {}
        self.host = f"127.0.0.1:{self.server_port}"
        self.url = f"dandi://{self.host}/{DANDISET}"
        self.storage, self.signature = self, SIGNATURE
        self.fault = lambda path: None
        self.requests, self.bytes_sent = [], 0
        self.stopping = threading.Event()

    def file_url(self, path):
        return f"http://{self.host}/files/{quote(path, safe='')}"

    def files(self):
        paths = (path for path in self.folder.rglob("*") if path.is_file())
        return {path.relative_to(self.folder).as_posix(): path for path in paths} | self.aliases

    def assets(self):
        return [
            {
                "asset_id": _identifier(name + _stamp(path)),
                "zarr" if name.endswith(".zarr") else "blob": _identifier(_stamp(path)),
                "path": name,
                "size": path.stat().st_size,
                **_DATES,
            }
            for name, path in sorted(self.files().items())
        ]


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *arguments):
        pass

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def do_GET(self):
        url, server = urlsplit(self.path), self.server
        server.requests.append((self.path, self.headers.get("Authorization")))
        fault, query = server.fault(url.path), dict(parse_qsl(url.query))
        if isinstance(fault, int):
            self._reply(fault, b"<html>An error page</html>", {"Retry-After": "0"})
        elif fault == "hang":
            server.stopping.wait()
            self.close_connection = True
        elif url.path.startswith("/files/"):
            self._file(unquote(url.path.removeprefix("/files/")), query, fault)
        elif fault == "drop":
            self.close_connection = True
        elif server.token and self.headers.get("Authorization") != f"token {server.token}":
            self._reply(401)
        else:
            self._api(url.path, query)

    def _api(self, path, query):
        server, dandiset = self.server, f"/api/dandisets/{DANDISET}/"
        downloads = {f"/api/assets/{one['asset_id']}/download/": one for one in server.assets()}
        if path == dandiset:
            version = {"name": "Simulated", "asset_count": 0, "size": 0, "status": "Valid"} | _DATES
            self._json(
                identifier=DANDISET,
                contact_person="",
                embargo_status="EMBARGOED" if server.token else "OPEN",
                most_recent_published_version=version | {"version": VERSION},
                draft_version=version | {"version": "draft"},
                **_DATES,
            )
        elif path in (f"{dandiset}versions/{name}/assets/" for name in (VERSION, "draft")):
            rows = [row for row in server.assets() if row["path"].startswith(query.get("path", ""))]
            page = int(query.get("page", 1))
            stop = page * _PAGE_SIZE
            following = f"http://{server.host}{path}?{urlencode(query | {'page': page + 1})}"
            results = rows[stop - _PAGE_SIZE : stop]
            self._json(
                count=len(rows), next=following if stop < len(rows) else None, results=results
            )
        elif path in downloads:
            url = server.storage.file_url(downloads[path]["path"])
            self._reply(302, headers={"Location": f"{url}?Signature={server.storage.signature}"})
        else:
            self._reply(404)

    def _file(self, name, query, fault):
        path, signature = self.server.files().get(name), self.server.signature
        if path is None or query.get("Signature", signature) != signature:
            self._reply(404 if path is None else 403)
            return
        size, headers = path.stat().st_size, {"ETag": f'"{_identifier(_stamp(path))}"'}
        asked = fault != "whole" and re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or "")
        first, last = (int(asked[1]), min(int(asked[2]), size - 1)) if asked else (0, size - 1)
        if fault == "shifted":
            first, last = first + 1, last + 1
        if asked:
            headers["Content-Range"] = f"bytes {first}-{last}/{size}"
        length = last - first + 1
        left = length // 2 if fault in ("drop", "short") else length
        self._head(206 if asked else 200, left if fault == "short" else length, headers)
        self.close_connection = fault == "drop"
        with path.open("rb") as file:
            file.seek(first)
            while piece := file.read(min(left, 1 << 16)):
                self.server.bytes_sent += len(piece)
                self.wfile.write(piece)
                left -= len(piece)

    def _json(self, **content):
        self._reply(200, json.dumps(content).encode(), {"Content-Type": "application/json"})

    def _reply(self, status, body=b"", headers=None):
        self._head(status, len(body), headers or {})
        self.wfile.write(body)

    def _head(self, status, length, headers):
        self.send_response(status)
        for name, value in {**headers, "Content-Length": str(length)}.items():
            self.send_header(name, value)
        self.end_headers()


def _stamp(path):
    return f"{path} {path.stat().st_size} {path.stat().st_mtime_ns}"


def _identifier(text):
    return str(uuid.uuid5(uuid.NAMESPACE_URL, text))


@contextmanager
def loopback_only():
    """Fail the test in place of looking up any other host, and use no proxy."""
    look_up = socket.getaddrinfo

    def guarded(host, *arguments, **options):
        assert host in ("127.0.0.1", "localhost"), f"a test tried to reach {host}"
        return look_up(host, *arguments, **options)

    environment = {"no_proxy": "*", "NO_PROXY": "*", "DANDI_NO_ET": "1"}
    with mock.patch("socket.getaddrinfo", guarded), mock.patch.dict("os.environ", environment):
        yield


@contextmanager
def serving(folder, **options):
    """Give a running `Server`."""
    with loopback_only(), Server(folder, **options) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        # Collecting an h5py object in a server's thread would wait for h5py's lock, which the
        # reader holds while it waits for the server.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            yield server
        finally:
            server.stopping.set()
            server.shutdown()
            thread.join()
            if was_collecting:
                gc.enable()
