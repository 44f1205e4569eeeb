"""Find the files that belong to one Klusters session, and read its XML parameter file.

A session's files have a base name in common, as in `rat.xml`, `rat.res.1` and `rat.clu.1`, where
the number is the shank's. `block` reads what is found here.
"""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from nwb_isi.errors import InputError
from nwb_isi.readers.paths import explain_read_errors, list_files, require_readable
from nwb_isi.readers.sorter_output import parse_rate
from nwb_isi.recording.conventions import NO_REGION, normalise_name

_MAX_XML_BYTES = 8 * 2**20
_MAX_NESTING = 64
_UNIT_FIELDS = {"structure": "location", "quality": "quality", "type": "cell_type"}

_KIND, _SHANK = r"(?P<kind>clu|res|fet|spk)", r"(?P<shank>[0-9]{1,6})"
_NAMES = [
    re.compile(rf"(?P<base>.+)\.{ending}", re.IGNORECASE)
    for ending in (rf"{_KIND}\.{_SHANK}", rf"{_SHANK}\.{_KIND}", rf"{_KIND}(?P<shank>)")
]
ALL_SHANKS = -1
"""Stands for the shank of files that have no number, such as `rat.res`."""


@dataclass(frozen=True)
class Parameters:
    """What the XML says, as far as it does. Rates are in hertz, and shanks count from 1."""

    rate: float | None = None
    bits: int = 16
    volts_per_count: float | None = None
    waveform_shapes: dict[int, tuple[int, int]] = field(default_factory=dict)
    """Samples × channels, for each shank."""
    units: dict[tuple[int, int], dict[str, str]] = field(default_factory=dict)
    """Annotations, for each shank and cluster."""
    n_channels: int = 0
    lfp_rate: float | None = None
    skipped: frozenset[int] = frozenset()
    """The channels that are marked as bad."""


def read_parameters(path: Path) -> Parameters:
    """Read a session's XML file. What it lacks or garbles keeps its default."""
    root = _parse_xml(path)
    bits = _read_count(root, "acquisitionSystem/nBits") or 16
    volts = _read_positive(root, "acquisitionSystem/voltageRange")
    gain = _read_positive(root, "acquisitionSystem/amplification")
    shanks = root.iterfind("spikeDetection/channelGroups/group")
    return Parameters(
        rate=parse_rate(root.findtext("acquisitionSystem/samplingRate")),
        bits=bits,
        n_channels=_read_count(root, "acquisitionSystem/nChannels"),
        lfp_rate=parse_rate(root.findtext("fieldPotentials/lfpSamplingRate")),
        skipped=frozenset(
            _read_count(channel, ".")
            for channel in root.iterfind("anatomicalDescription/channelGroups/group/channel")
            if channel.get("skip") == "1"
        ),
        volts_per_count=math.ldexp(volts / gain, -bits) if volts and gain else None,
        waveform_shapes={
            number: (_read_count(shank, "nSamples"), len(shank.findall("channels/channel")))
            for number, shank in enumerate(shanks, start=1)
        },
        units={
            (_read_count(unit, "group"), _read_count(unit, "cluster")): {
                name: text
                for tag, name in _UNIT_FIELDS.items()
                if normalise_name(text := unit.findtext(tag, "").strip()) not in NO_REGION
            }
            for unit in root.iterfind("units/unit")
        },
    )


def _read_positive(element: Element, tag: str) -> float:
    """Return the positive number in a child element, or 0 where there is no sensible one."""
    try:
        number = float(element.findtext(tag, ""))
    except ValueError:
        return 0.0
    return number if 1e-9 < number < 1e9 else 0.0


def _read_count(element: Element, tag: str) -> int:
    return int(_read_positive(element, tag))


class _ShallowTree(TreeBuilder):
    """Builds an XML tree, and refuses nesting deep enough to exhaust the stack."""

    depth = 0

    def enter(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        if self.depth > _MAX_NESTING:
            raise ValueError(f"it is nested more than {_MAX_NESTING} deep")
        self.start(tag, attributes)

    def leave(self, tag: str) -> None:
        self.depth -= 1
        self.end(tag)


def _refuse_entity(*_: object) -> None:
    raise ValueError("it declares entities, which can expand without limit")


def _parse_xml(path: Path) -> Element:
    """Return the root of an XML file, and refuse one that is damaged or could exhaust memory."""
    require_readable(path)
    with explain_read_errors(path), path.open("rb") as file:
        content = file.read(_MAX_XML_BYTES + 1)
    tree = _ShallowTree()
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = tree.enter, tree.leave
    parser.CharacterDataHandler = tree.data
    parser.EntityDeclHandler = _refuse_entity
    try:
        if len(content) > _MAX_XML_BYTES:
            raise ValueError(f"it is larger than {_MAX_XML_BYTES // 2**20} MiB")
        # An editor may leave blank lines above the declaration, which XML forbids.
        parser.Parse(content.lstrip(), True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise InputError(
            f"{path}: it can't be read as a parameter file ({error}). "
            "Restore it, or give the rate with --sampling-rate HZ."
        ) from None
    return tree.close()


@dataclass
class Session:
    """The files of one session. `shanks` has each shank's files by kind, such as "clu"."""

    name: str
    xml: Path | None = None
    lfp: Path | None = None
    shanks: dict[int, dict[str, Path]] = field(default_factory=dict)


def is_klusters(path: Path) -> bool:
    """Return whether this is a folder with a sorted session, or any file of such a session."""
    try:
        if not path.is_dir() and (parts := _parse_file_name(path)) and parts["shank"]:
            return True
        if not (path.is_dir() or _parse_file_name(path) or path.suffix.lower() == ".xml"):
            return False
        bases = _find_base_names(list_files(path if path.is_dir() else path.parent))
        return bool(bases) if path.is_dir() else path.stem.lower() in bases
    except (OSError, InputError):
        return False


def find_session(path: Path) -> Session:
    """Return the only session of a folder, or the session that a file is part of."""
    paths = list_files(path if path.is_dir() else path.parent)
    bases = _find_base_names(paths)
    if not path.is_dir():
        wanted = (parts["base"] if (parts := _parse_file_name(path)) else path.stem).lower()
        bases = {key: example for key, example in bases.items() if key == wanted}
    if not bases:
        raise InputError(
            f"{path}: no files such as NAME.clu.1 and NAME.res.1 belong to it. "
            "Put them in the same folder, under the same name."
        )
    if len(bases) > 1:
        raise InputError(
            f"{path}: it holds {len(bases)} Klusters sessions, each with its own clock. Name a "
            f"file of the one to read: {', '.join(example.name for example in bases.values())}."
        )
    return _collect_session(next(iter(bases)), paths)


def _parse_file_name(path: Path) -> re.Match[str] | None:
    """Return the `base`, `kind` and `shank` of a name such as `rat.clu.1`, or None."""
    return next(filter(None, (pattern.fullmatch(path.name) for pattern in _NAMES)), None)


def _find_base_names(paths: list[Path]) -> dict[str, Path]:
    """Return each session's base name in lower case, with one of its files."""
    bases: dict[str, Path] = {}
    names = {path.name.lower() for path in paths}
    for path in paths:
        if (parts := _parse_file_name(path)) and parts["kind"].lower() in ("clu", "res"):
            # Other programs write .res files too, so without a number it takes the .clu file.
            if not parts["shank"] and f"{parts['base'].lower()}.clu" not in names:
                continue
            bases.setdefault(parts["base"].lower(), path)
    return bases


def _collect_session(base: str, paths: list[Path]) -> Session:
    """Return the session of the files with this base name, which is given in lower case."""
    session = Session(base)
    for path in paths:
        if path.name.lower() == f"{base}.xml":
            session.xml = path
        elif path.name.lower() in (f"{base}.eeg", f"{base}.lfp"):
            session.lfp = path
        elif (parts := _parse_file_name(path)) and parts["base"].lower() == base:
            session.name = parts["base"]
            shank = session.shanks.setdefault(int(parts["shank"] or ALL_SHANKS), {})
            if (earlier := shank.setdefault(parts["kind"].lower(), path)) != path:
                raise InputError(
                    f"{path}: {earlier.name} is the same shank's file under another name. "
                    "Move the one that is out of date to another folder."
                )
    return session
