"""Picks one of Neo's readers for a file or folder, by its extension, content and neighbours.

Neo itself tries each reader that claims the extension, which can misread a file or run code from
it. Here, an input that doesn't settle its format is refused with the choices for `--format`.
"""

import contextlib
from functools import cache
from pathlib import Path

import neo
from neo.io.baseio import BaseIO

from nwb_isi.errors import InputError
from nwb_isi.locks import open_hdf5
from nwb_isi.readers.matlab.file import is_written_by_neo

# Extensions that mean one format, and whose reader runs, fetches and writes nothing.
_SUFFIXES_OF_IO = {
    "AlphaOmegaIO": "mpx lsx",
    "AxographIO": "axgd axgx",
    "AxonIO": "abf",
    "AxonaIO": "set",
    "BiocamIO": "brw",
    "BlackrockIO": "ns1 ns2 ns3 ns4 ns5 ns6",
    "BrainVisionIO": "vhdr",
    "BrainwareDamIO": "dam",
    "BrainwareSrcIO": "src",
    "CedIO": "smrx",
    "EDFIO": "edf",
    "IgorIO": "ibw pxp",
    "IntanIO": "rhd rhs",
    "KwikIO": "kwik",
    "MicromedIO": "trc",
    "NeuralynxIO": "ncs nse nst ntt",
    "NixIO": "nix",
    "OpenEphysBinaryIO": "oebin",
    "OpenEphysIO": "continuous spikes openephys",
    "Spike2IO": "smr",
    "SpikeGadgetsIO": "rec",
    "TdtIO": "tbk tdx tev tsq sev",
    "WinEdrIO": "edr",
    "WinWcpIO": "wcp",
}
_IO_OF_SUFFIX = {
    suffix: io for io, suffixes in _SUFFIXES_OF_IO.items() for suffix in suffixes.split()
}

# For extensions that several formats share: text within the first bytes.
_SIGNATURES = (
    ("nev", b"NEURALEV", "BlackrockIO"),
    ("nev", b"BREVENTS", "BlackrockIO"),
    ("nev", b"Neuralynx", "NeuralynxIO"),
    ("raw", b"MC_DataTool", "RawMCSIO"),
    ("dat", b"HeaderLen=", "BCI2000IO"),
    ("xml", b"<acquisitionSystem", "NeuroScopeIO"),
    ("meta", b"fileSizeBytes=", "SpikeGLXIO"),
)
# Files that are described by another beside them: their extensions, and that of the other.
_COMPANIONS = (("bin", ".meta"), ("bin eeg", ".set"), ("eeg dat", ".vhdr"), ("dat", ".xml"))
# For .h5 files: a group or dataset at the root that gives the format away.
_HDF5_MEMBERS = {"3BRecInfo": "BiocamIO", "wells": "MaxwellIO", "spiketrains": "MEArecIO"}
# For folders: patterns of the files that give the format away.
_FOLDER_MARKS = {
    "NeuralynxIO": ("*.[nN][cC][sS]", "*.[nN][sS][eEtT]", "*.[nN][tT][tT]"),
    "OpenEphysIO": ("*.continuous", "*.spikes"),
    "OpenEphysBinaryIO": (
        "structure.oebin",
        "recording*/structure.oebin",
        "experiment*/recording*/structure.oebin",
        "Record Node*/experiment*/recording*/structure.oebin",
    ),
    "SpikeGLXIO": ("*.ap.meta", "*.lf.meta", "*.nidq.meta", "*_imec*/*.meta"),
    "TdtIO": ("*.[tT][sS][qQ]",),
    "AlphaOmegaIO": ("*.mpx",),
}
# Readers that are never chosen unasked, and why.
_RISKS = {
    "PickleIO": "runs code from the file",
    "ElphyIO": "runs code from the file",
    "Plexon2IO": "downloads a library and runs it",
    "NeurosharectypesIO": "runs a vendor's library",
}


@cache
def _list_readers() -> dict[str, type[BaseIO]]:
    """Return Neo's reader classes by their names in lower case."""
    ios = {io.__name__: io for io in neo.io.iolist}
    # Two readers share this name, and the other can't read all that this one writes.
    ios["NixIO"] = neo.io.NixIO
    return {name.lower(): io for name, io in ios.items()}


def find_neo_reader(name: str) -> type | None:
    """Return Neo's reader for a name such as `AxonIO`, `axonio` or `axon`, or None."""
    return _list_readers().get(name.lower()) or _list_readers().get(name.lower() + "io")


def is_detected(path: Path) -> bool:
    """Return whether the input itself names one reader, with no need of `--format`."""
    return len(_find_candidates(path)) == 1


def might_be_neo(path: Path) -> bool:
    """Return whether Neo has a reader for it, even one that only `--format` may choose."""
    return bool(_find_candidates(path) or (not path.is_dir() and _list_claimants(path)))


def detect_neo_reader(path: Path) -> tuple[type, Path]:
    """Return the reader and the path to give it, or say which values of `--format` apply."""
    candidates = _find_candidates(path)
    if len(candidates) == 1 and (io := find_neo_reader(candidates[0][0])):
        return io, candidates[0][1]
    names = [name for name, _ in candidates] or ([] if path.is_dir() else _list_claimants(path))
    if not names:
        raise InputError(
            f"{path}: Neo doesn't recognise it. Name one of Neo's readers with --format, "
            "such as --format AxonIO."
        )
    choices = ", ".join(
        f"{name} (which {_RISKS[name]}: only for files that you trust)" if name in _RISKS else name
        for name in names
    )
    if len(names) == 1 and names[0] in _RISKS:
        raise InputError(f"{path}: it is read only when you ask, with --format {choices}.")
    reason = (
        "the folder mixes formats" if candidates else f"{path.suffix} doesn't settle its format"
    )
    raise InputError(f"{path}: {reason}, and none is guessed. Name it with --format: {choices}.")


def _get_suffix(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")


def _list_claimants(path: Path) -> list[str]:
    """Return the names of all of Neo's readers that claim the file's extension."""
    suffix = _get_suffix(path)
    if not suffix or suffix.isdigit() or suffix == "fake":
        return []
    return sorted(
        io.__name__
        for io in _list_readers().values()
        if suffix in (extension.lower() for extension in io.extensions)
    )


def _find_candidates(path: Path) -> list[tuple[str, Path]]:
    """Return each reader that the input gives evidence for: its name, and the path to give it."""
    if path.is_dir():
        return _find_folder_candidates(path)
    suffix = _get_suffix(path)
    if name := _IO_OF_SUFFIX.get(suffix) or _detect_by_content(path):
        return [(name, path)]
    if path.name.lower().endswith(".xdat.json"):
        return [("NeuroNexusIO", path)]
    if suffix == "eeg" and path.with_name(path.name + ".ent").is_file():
        return [("ElanIO", path)]
    companions = [companion for suffixes, companion in _COMPANIONS if suffix in suffixes.split()]
    if suffix.isdigit():
        companions = [".set"]
    headers = [path.with_suffix(companion) for companion in companions]
    return [
        candidate
        for companion in headers
        if companion.is_file()
        for candidate in _find_candidates(companion)
    ]


def _find_folder_candidates(folder: Path) -> list[tuple[str, Path]]:
    if _get_suffix(folder) == "medd":
        return [("MedIO", folder)]
    candidates = [
        (name, folder)
        for name, patterns in _FOLDER_MARKS.items()
        if any(
            not file.name.startswith(".") for pattern in patterns for file in folder.glob(pattern)
        )
    ]
    headers = [folder / name for name in ("info.rhd", "info.rhs")]
    return candidates + [("IntanIO", header) for header in headers if header.is_file()]


def _detect_by_content(path: Path) -> str | None:
    """Return the name of the reader that the file's content points to, or None."""
    suffix = _get_suffix(path)
    if suffix == "h5":
        return _detect_hdf5_format(path)
    if suffix == "mat":
        return "NeoMatlabIO" if is_written_by_neo(path) else None
    signatures = [(mark, name) for extension, mark, name in _SIGNATURES if extension == suffix]
    if not signatures:
        return None
    with path.open("rb") as file:
        opening = file.read(4096)
    return next((name for mark, name in signatures if mark in opening), None)


def _detect_hdf5_format(path: Path) -> str | None:
    with contextlib.suppress(Exception), open_hdf5(path) as file:
        if file.attrs.get("format") in ("nix", b"nix"):
            return "NixIO"
        return next((name for member, name in _HDF5_MEMBERS.items() if member in file), None)
    return None
