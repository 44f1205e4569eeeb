"""Finds the recordings of a batch in the folders, lists and dandisets that a user names.

In a folder tree, each file or folder is offered to the readers, and what none knows is passed over.
"""

import os
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import unquote, urlsplit

from nwb_isi.errors import InputError
from nwb_isi.pipeline.settings import Settings
from nwb_isi.readers.crcns import is_crcns
from nwb_isi.readers.matlab.block import holds_spikes, is_matlab
from nwb_isi.readers.neo_io.detect import detect_neo_reader, find_neo_reader, is_detected
from nwb_isi.readers.nwb.opening import is_nwb
from nwb_isi.readers.paths import expand_wildcards, explain_read_errors, list_visible_entries
from nwb_isi.readers.plexon.block import is_plexon
from nwb_isi.readers.registry import detect_formats
from nwb_isi.readers.remote.addresses import Address, is_dandi, is_dandiset
from nwb_isi.readers.remote.dandiset import Asset, find_asset, list_assets
from nwb_isi.readers.remote.urls import (
    AccessError,
    NotFoundError,
    RemoteError,
    is_remote,
    public_url,
    redact_urls,
)
from nwb_isi.readers.tables.block import is_table
from nwb_isi.readers.tables.decoding import detect_unicode_encoding

_LIST_SUFFIXES = ("", ".txt", ".list", ".lst")
SINGLE_FILES = {"nwb": is_nwb, "plexon": is_plexon, "table": is_table, "matlab": is_matlab}
"""The formats that need no second file. Asking them is much quicker than asking every format."""

_FOLDER_FORMATS = {"phy", "klusters", "mclust", "crcns", "crcns-pvc3", "alf", "spikeinterface"}


Labels = dict[str, str | float]


@dataclass(frozen=True, slots=True)
class Row:
    """What a manifest says of one recording."""

    settings: Settings
    """Those of the batch, with the row's own in their place."""
    metadata: Mapping[str, str]
    labels: Labels
    filled: frozenset[str]
    """The columns in which the row has a value."""


@dataclass(frozen=True, slots=True)
class Input:
    """One recording of a batch."""

    location: str
    """An absolute path or a URL, which may hold a secret."""
    name: str
    """The relative path that the output mirrors. An archive may put anything here."""
    origin: str
    """What stays the same when the recording is changed. It is free of secrets."""
    identity: object = None
    """What changes with the recording, where a listing has said so already."""
    provenance: Mapping[str, object] | None = None
    other_names: tuple[str, ...] = ()
    """The names that other spellings of its source give it."""
    is_asset_path: bool = False
    """Whether `name` is the path that the recording has in a dandiset."""
    problem: str = ""
    """Why the archive could not say what is at the location."""
    row: Row | None = None


def find_inputs(
    sources: Sequence[str], ignored: Collection[Path], settings: Settings
) -> list[Input]:
    """Return each recording once: the local ones, and then the remote ones."""
    named = list(
        dict.fromkeys(
            location for source in expand_patterns(sources) for location in _expand_list(source)
        )
    )
    paths = [make_absolute(Path(location)) for location in named if not is_remote(location)]
    paths = [path for path in paths if not (path.is_dir() and path in ignored)]
    urls = [location for location in named if is_remote(location)]
    return [*_find_local_inputs(paths, ignored, settings), *_find_remote_inputs(urls, settings)]


def expand_patterns(sources: Sequence[str]) -> list[str]:
    """Return the sources, with each pattern such as `*.nwb` replaced by its matches."""
    return [
        match
        for source in sources
        for match in ([source] if is_remote(source) else expand_wildcards(source))
    ]


def _expand_list(source: str) -> list[str]:
    """Return the lines of a list of sources, or else the source itself."""
    path = Path(source)
    if is_remote(source) or path.suffix.lower() not in _LIST_SUFFIXES:
        return [source]
    with explain_read_errors(path):
        if not path.is_file() or is_table(path):
            return [source]
        with path.open("rb") as file:
            start = file.read(4096)
        encoding = detect_unicode_encoding(start) or "utf-8"
        if "\0" in start.decode(encoding, errors="replace"):
            return [source]
        try:
            text = path.read_text(encoding=encoding).lstrip("\ufeff")
        except UnicodeError:
            raise InputError(f"{path}: a list of recordings must be UTF-8. Save it so.") from None
    lines = [line for line in map(str.strip, text.splitlines()) if line and line[0] != "#"]
    return [line if is_remote(line) else str(path.parent / line) for line in lines]


def make_absolute(path: Path) -> Path:
    """Return the path of a recording, with the links among its folders resolved."""
    # A linked file keeps its own name: that of its target may be a git-annex key.
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def _find_local_inputs(
    paths: list[Path], ignored: Collection[Path], settings: Settings
) -> Iterator[Input]:
    """Yield the recordings at these paths, each named by its path below their common folder."""
    recordings: dict[Path, None] = {}
    for path in paths:
        if path.is_dir():
            named = settings.format or ("matlab" if settings.variable else None)
            recordings |= dict.fromkeys(_walk_recordings(path, ignored, named))
        elif Path(os.path.realpath(path)) not in ignored:
            recordings[path] = None
    folders = {path.parent if path in recordings or not path.is_dir() else path for path in paths}
    # A mistyped path must not move the outputs of the others.
    parts = [folder.parts for folder in folders if folder.is_dir()]
    n_common_parts = len(os.path.commonprefix(parts))  # noqa: RUF071  (it compares whole parts)
    is_dandiset_folder = bool(parts) and Path(*parts[0][:n_common_parts], "dandiset.yaml").is_file()
    for path in recordings:
        name = "/".join(path.parts[n_common_parts:]) or path.name
        yield Input(str(path), name, str(path), is_asset_path=is_dandiset_folder)


def _find_remote_inputs(urls: list[str], settings: Settings) -> Iterator[Input]:
    """Yield an input for each URL, or for each NWB asset of a dandiset."""
    assets: dict[str, Input] = {}
    seen: Counter[str] = Counter()
    for url in urls:
        listed, problem = None, ""
        try:
            listed = _list_assets(url, settings) if is_dandi(url) else None
        except RemoteError as error:
            if is_dandiset(url):
                raise
            # A server that is no archive may have paths like one, so a worker looks again.
            problem = "" if isinstance(error, NotFoundError | AccessError) else str(error)
        if listed is not None:
            for asset in listed:
                assets.setdefault(asset.location, asset)
            continue
        public = redact_urls(url)
        # URLs that differ only in their query are still different recordings.
        origin = f"{public} ({seen[public] + 1})" if seen[public] else public
        seen[public] += 1
        yield Input(url, _get_url_path(url), origin, problem=problem)
    # Two versions of one asset are two recordings.
    n_versions = Counter(asset.origin for asset in assets.values())
    for asset in assets.values():
        yield replace(asset, origin=asset.location) if n_versions[asset.origin] > 1 else asset


def _list_assets(url: str, settings: Settings) -> list[Input]:
    if is_dandiset(url):
        return [_make_input(asset, url) for asset in list_assets(url, settings)]
    asset = find_asset(url, settings)
    recording = _make_input(asset, url)
    if url.lower().startswith("dandi://") and not settings.for_dandi:
        return [replace(recording, name=_get_url_path(url), is_asset_path=False)]
    return [recording]


def _make_input(asset: Asset, url: str) -> Input:
    """Return an input that is the same whichever `url` led to the asset."""
    origin, names = asset.url, [asset.path, f"api/assets/{asset.provenance['asset_id']}/download"]
    if dandiset := asset.provenance.get("dandiset"):
        address = Address.from_url(asset.url)
        origin = f"dandi://{address.instance}/{dandiset}/{asset.path}"
        names += [f"{dandiset}/{asset.path}", _get_url_path(asset.url)]
    if not is_dandiset(url):
        names.append(_get_url_path(url))
    return Input(
        asset.url, asset.path, origin, asset.identity, asset.provenance, tuple(names), True
    )


def _get_url_path(url: str) -> str:
    return unquote(urlsplit(public_url(url)).path)


def _walk_recordings(root: Path, ignored: Collection[Path], format: str | None) -> Iterator[Path]:
    """Yield the recordings at and below `root`, and the folders that can't be listed.

    `ignored` holds resolved paths. A folder that is linked twice is entered once.
    """
    waiting: list[tuple[Path, frozenset[str]]] = [(root, frozenset())]
    seen = set(ignored)
    while waiting:
        folder, outer_formats = waiting.pop()
        if (target := folder.resolve()) in seen:
            continue
        seen.add(target)
        try:
            files, folders = _list_folder(folder)
            formats = _detect_folder_formats(folder, files) - (outer_formats & {"crcns", "neo"})
        except (OSError, InputError):
            yield folder
            continue
        if formats:
            yield folder
        if formats.isdisjoint({"nwb", "spikeinterface"}):
            outer_formats |= formats
            files = [file for file in files if Path(os.path.realpath(file)) not in ignored]
            yield from _pick_recordings(files, bool(outer_formats), format)
            waiting += [(subfolder, outer_formats) for subfolder in reversed(folders)]


def _list_folder(folder: Path) -> tuple[list[Path], list[Path]]:
    """Return the visible files, with dangling links and without pipes, and the folders."""
    paths = [Path(entry) for entry in list_visible_entries(folder)]
    files = [path for path in paths if path.is_file() or not path.exists()]
    return files, [path for path in paths if path.is_dir()]


def _detect_folder_formats(folder: Path, files: list[Path]) -> set[str]:
    """Return the formats in which the folder as a whole is one recording."""
    # The CRCNS reader claims every folder above its files, and `is_neo` more than it can read.
    formats = set(detect_formats(folder)) - {"crcns", "neo"}
    if any(map(is_crcns, files)):
        formats.add("crcns")
    return formats or ({"neo"} if is_detected(folder) else set())


def _pick_recordings(files: list[Path], in_recording: bool, format: str | None) -> Iterator[Path]:
    """Yield the files that are recordings. In a recording's folder, tables and signals aren't."""
    sessions = set()
    for file in files:
        try:
            file_format = _detect_file_format(file, format)
            if file_format is None or (in_recording and file_format in ("table", "neo", "matlab")):
                continue
            if file_format == "neo" and is_detected(file):
                # Neo opens a.nev and a.ns5, or a.vhdr and a.eeg, as one.
                io, opened = detect_neo_reader(file)
                if (io, opened.stem) in sessions:
                    continue
                sessions.add((io, opened.stem))
        except (OSError, InputError):
            pass  # Its row says why it can't be read.
        yield file


def _detect_file_format(file: Path, format: str | None) -> str | None:
    """Return the format in which a file is a recording by itself, or None."""
    suffix = file.suffix.lower()
    if suffix in (".csv", ".tsv", ".xlsx") and not file.exists():
        return "table"
    for name, recognises in SINGLE_FILES.items():
        if recognises(file):
            return name if name != "matlab" or format == "matlab" or holds_spikes(file) else None
    named = getattr(find_neo_reader(format), "extensions", ()) if format else ()
    if is_detected(file) or suffix[1:] in map(str.lower, named):
        return "neo"
    return next(
        (name for name in detect_formats(file) if name not in {*_FOLDER_FORMATS, "neo"}), None
    )
