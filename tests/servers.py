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
CITATION = f"Simulated units (Version {VERSION}) [Data set]. A loopback archive."
SIGNATURE = "signature-that-is-secret"
_PAGE_SIZE = 2
_KEYS_PER_PAGE = 7
_DATES = {"created": "2024-01-01T12:00:00Z", "modified": "2024-01-01T12:00:00Z"}


class Server(ThreadingHTTPServer):
    """Serves a folder under /files/, and as a dandiset under /api/.

    `fault(path)` gives None, a status, or "drop", "hang", "whole", "short" or "shifted".
    `aliases` maps further asset paths, such as "../x.nwb", to files. A folder whose name ends in
    .zarr is one asset. `token` embargoes the dandiset; `valid_tokens` are the other known keys.
    """

    def __init__(self, folder, aliases=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.token = Path(folder), None
        self.aliases, self.valid_tokens = aliases or {}, set()
        self.expired_status = 403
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
        paths = {re.sub(r"(?<=\.zarr)/.*", "", name): path for name, path in self.files().items()}
        paths |= {name: self.folder / name for name in paths if name.endswith(".zarr")}
        return [
            {
                "asset_id": _identifier(name + _stamp(path)),
                "zarr" if name.endswith(".zarr") else "blob": _identifier(_stamp(path)),
                "path": name,
                "size": path.stat().st_size,
                **_DATES,
            }
            for name, path in sorted(paths.items())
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
        key = self.headers.get("Authorization", "").removeprefix("token ")
        if isinstance(fault, int):
            self._reply(fault, b"<html>An error page</html>", {"Retry-After": "0"})
        elif fault == "hang":
            server.stopping.wait()
            self.close_connection = True
        elif url.path.startswith("/files/"):
            self._file(unquote(url.path.removeprefix("/files/")), query, fault)
        elif fault == "drop":
            self.close_connection = True
        elif key and key not in (server.token, *server.valid_tokens):
            self._reply(401)
        elif server.token and key != server.token:
            self._reply(403 if key else 401)
        else:
            self._api(url.path, query)

    def _api(self, path, query):
        server, dandiset = self.server, f"/api/dandisets/{DANDISET}/"
        assets, versions = (
            server.assets(),
            [f"{dandiset}versions/{version}/" for version in (VERSION, "draft")],
        )
        downloads = {f"/api/assets/{asset['asset_id']}/download/": asset for asset in assets}
        stores = {f"/api/zarr/{asset['zarr']}/files/": asset for asset in assets if "zarr" in asset}
        described = {
            f"{start}assets/{asset['asset_id']}/info/": asset
            for start in ("/api/", *versions)
            for asset in assets
        }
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
        elif path in versions:
            self._json(citation=CITATION)
        elif path in described:
            self._json(**described[path])
        elif path in stores:
            self._store(stores[path]["path"], query)
        elif path in (f"{version}assets/" for version in versions):
            start = query.get("path", "").lower()
            rows = [row for row in assets if row["path"].lower().startswith(start)]
            page = int(query.get("page", 1))
            stop = page * _PAGE_SIZE
            following = f"http://{server.host}{path}?{urlencode(query | {'page': page + 1})}"
            results = rows[stop - _PAGE_SIZE : stop]
            self._json(
                count=len(rows), next=following if stop < len(rows) else None, results=results
            )
        elif path in downloads:
            self._redirect(downloads[path]["path"])
        else:
            self._reply(404)

    def _redirect(self, name):
        storage = self.server.storage
        url = f"{storage.file_url(name)}?Signature={storage.signature}"
        self._reply(302, headers={"Location": url})

    def _store(self, store, query):
        """As the archive does, list all keys below a prefix whose final slash is dropped."""
        if query.get("download"):
            self._redirect(f"{store}/{query['prefix']}")
            return
        prefix, after = (query.get(name, "").strip("/") for name in ("prefix", "after"))
        inside = (name for name in self.server.files() if name.startswith(f"{store}/{prefix}"))
        keys = sorted(key for name in inside if (key := name[len(store) + 1 :]) > after)
        rows = [{"Key": key} for key in keys[:_KEYS_PER_PAGE]]
        self._json(next="more" if len(keys) > len(rows) else None, results=rows)

    def _file(self, name, query, fault):
        server = self.server
        path = server.aliases.get(name, server.folder / name)
        if query.get("Signature", server.signature) != server.signature:
            self._reply(server.expired_status)
            return
        if not path.is_file():
            self._reply(404)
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

    environment = {"no_proxy": "*", "NO_PROXY": "*", "DANDI_NO_ET": "1", "NO_ET": "1"}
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
