"""The headers of `.nex` and `.nex5` files, which differ in layout and describe the same data.

`read_header` gives both the same form, from which `nex` reads the data.
"""

import enum
import json
from dataclasses import dataclass
from typing import Any

from neo.rawio.neuroexplorerrawio import GlobalHeader

from nwb_isi.readers.plexon.binary import BinaryFile, decode_text

_NEX_HEADER_SIZE = 544
_NEX_VARIABLE = [
    ("kind", "<i4"),
    ("version", "<i4"),
    ("name", "S64"),
    ("offset", "<u4"),
    ("count", "<i4"),
    ("wire", "<i4"),
    ("unit", "<i4"),
    ("filter_and_position", "V24"),
    ("rate", "<f8"),
    ("gain", "<f8"),
    ("n_points", "<i4"),
    ("n_fields", "<i4"),
    ("field_width", "<i4"),
    ("shift", "<f8"),
    ("padding", "V60"),
]
_NEX5_HEADER_SIZE = 356
_NEX5_HEADER = [
    ("signature", "S4"),
    ("version", "<i4"),
    ("comment", "S256"),
    ("freq", "<f8"),
    ("tbeg", "<i8"),
    ("nvar", "<i4"),
    ("metadata_offset", "<u8"),
    ("tend", "<i8"),
]
_NEX5_VARIABLE = [
    ("kind", "<i4"),
    ("version", "<i4"),
    ("name", "S64"),
    ("offset", "<u8"),
    ("count", "<u8"),
    ("wide_ticks", "<i4"),
    ("float_samples", "<i4"),
    ("rate", "<f8"),
    ("units", "S32"),
    ("gain", "<f8"),
    ("shift", "<f8"),
    ("n_points", "<u8"),
    ("before_threshold", "<f8"),
    ("numeric_fields", "<i4"),
    ("n_fields", "<i4"),
    ("field_width", "<i4"),
    ("wide_indices", "<i4"),
    ("padding", "V60"),
]
_SWITCHES = ("wide_ticks", "float_samples", "numeric_fields", "wide_indices")


class Kind(enum.IntEnum):
    """The types of variable, with the numbers that the file gives them."""

    NEURON = 0
    EVENT = 1
    INTERVAL = 2
    WAVEFORM = 3
    POPULATION_VECTOR = 4
    CONTINUOUS = 5
    MARKER = 6


@dataclass(frozen=True)
class Variable:
    """One variable's header. A sample is `stored * gain + shift`, in `units`.

    Its data begins at byte `offset` with `count` timestamps. `n_points` is the number of samples in
    a waveform or in a whole signal, and `n_fields` that of a marker's fields.
    """

    kind: Kind
    name: str
    offset: int
    count: int
    rate: float
    gain: float
    shift: float
    units: str
    n_points: int
    n_fields: int
    tick_type: str
    sample_type: str
    index_type: str
    field_width: int | None
    """The bytes of a marker's text, or None where markers are numbers."""
    wire: int | None
    unit: int | None


@dataclass(frozen=True)
class Header:
    """A file's header. `clock` is in ticks per second."""

    clock: float
    first_tick: int
    last_tick: int
    comment: str
    variables: list[Variable]
    lost_metadata: bool
    """Whether the JSON that ends a `.nex5` file can't be read. The data doesn't depend on it."""


def read_header(file: BinaryFile) -> Header:
    """Read the file's header and those of its variables, in either format."""
    lost_metadata = False
    if file.signature == b"NEX5":
        (file_header,) = file.read_records(_NEX5_HEADER, 1, 0, "the header")
        rows = file.read_records(
            _NEX5_VARIABLE, file_header["nvar"], _NEX5_HEADER_SIZE, "the variables' list"
        )
        numbers = _read_sorting_numbers(file, file_header["metadata_offset"])
        lost_metadata = numbers is None
        for row in rows:
            row["wire"], row["unit"] = (numbers or {}).get(decode_text(row["name"]), (None, None))
    else:
        (file_header,) = file.read_records(GlobalHeader, 1, 0, "the header")
        rows = file.read_records(
            _NEX_VARIABLE, file_header["nvar"], _NEX_HEADER_SIZE, "the variables' list"
        )
        # Fields were added over the years, in bytes that older writers left unset.
        for row in rows:
            if row["version"] < 101:
                row["wire"] = row["unit"] = None
            if file_header["version"] < 105:
                row["shift"] = 0.0
    return Header(
        clock=file.check_rate(file_header["freq"], "the clock's rate"),
        first_tick=file_header["tbeg"],
        last_tick=file_header["tend"],
        comment=decode_text(file_header["comment"]),
        variables=[_parse_variable(file, row, number) for number, row in enumerate(rows, 1)],
        lost_metadata=lost_metadata,
    )


def _parse_variable(file: BinaryFile, row: dict[str, Any], number: int) -> Variable:
    """Check and convert a variable's header. `number` counts from 1, and is for messages."""
    wide_ticks, floats, numeric_fields, wide_indices = (row.get(key, 0) for key in _SWITCHES)
    if row["kind"] not in list(Kind) or {wide_ticks, floats, numeric_fields, wide_indices} - {0, 1}:
        raise file.make_damage_error(f"variable {number} is of no known type")
    if row["count"] and row["offset"] < _NEX5_HEADER_SIZE:
        raise file.make_damage_error(f"the data of variable {number} is placed inside the header")
    return Variable(
        kind=Kind(row["kind"]),
        name=decode_text(row["name"]) or f"variable {number}",
        offset=row["offset"],
        count=row["count"],
        rate=row["rate"],
        gain=1.0 if floats else row["gain"],
        shift=0.0 if floats else row["shift"],
        units=decode_text(row.get("units", b"")) or "mV",
        n_points=row["n_points"],
        n_fields=row["n_fields"],
        tick_type="<i8" if wide_ticks else "<i4",
        sample_type="<f4" if floats else "<i2",
        index_type="<u8" if wide_indices else "<u4",
        field_width=None if numeric_fields else row["field_width"],
        wire=row["wire"],
        unit=row["unit"],
    )


def _read_sorting_numbers(
    file: BinaryFile, offset: int
) -> dict[str, tuple[int | None, int | None]] | None:
    """Return each neuron's wire and unit, which `.nex5` keeps as JSON after the data.

    None means that it is damaged or cut off.
    """
    if offset == 0:
        return {}
    if offset >= file.size:
        return None
    content = file.read_array("u1", file.size - offset, offset, "the metadata").tobytes()
    try:
        return {
            entry.get("name"): (
                _keep_integer(entry.get("probe", {}).get("wireNumber")),
                _keep_integer(entry.get("unitNumber")),
            )
            for entry in json.loads(decode_text(content) or "{}").get("variables", [])
        }
    except (ValueError, AttributeError, TypeError, RecursionError):
        return None


def _keep_integer(value: object) -> int | None:
    return value if isinstance(value, int) else None
