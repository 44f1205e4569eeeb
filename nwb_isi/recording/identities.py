"""Makes a table of the units' ids, names and annotations.

These columns of the source stand beside the results in `Results.units` and in a new file's Units
table, so their names must be ones that NWB can store.
"""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.aliases import Train
from nwb_isi.declare.columns import RESERVED_NAMES
from nwb_isi.declare.stored_sentences import OF_THE_SOURCE
from nwb_isi.recording import keys
from nwb_isi.recording.keys import EXCLUSION, OBSERVED_FROM, TRIAL_CLOCKS
from nwb_isi.text import as_text, make_unique

# Attributes of an NWB table, columns that the Units type defines, and what the writer adds itself.
_RESERVED = {
    *RESERVED_NAMES,
    *("parent", "children", "fields", "modified", "data_type", "meanings_tables"),
    *("spike_times", "obs_intervals", "electrodes", "electrode_group", "resolution", "unit"),
    *("waveforms", "waveform_mean", "waveform_sd", "waveform_rate", "waveform_unit"),
}
_STORED_ELSEWHERE = {
    *("n_nan", "resolution", "waveform_rate", "waveform_unit"),
    *(EXCLUSION, OBSERVED_FROM, TRIAL_CLOCKS),
}


def is_column_name(name: str, *, beside: set[str]) -> bool:
    """Return whether NWB can store a column under this name, next to those in `beside`."""
    # pynwb takes `x_index` for the index of a ragged column `x`.
    is_index = name.endswith("_index") and name.removesuffix("_index") in beside | _RESERVED
    return (
        name not in _RESERVED
        and not is_index
        and name.isprintable()
        and name.strip(". ") != ""
        and not set(name) & set("/:\\")
    )


def tabulate_identities(units: Sequence[Train]) -> pd.DataFrame:
    """Return `unit_name`, `location` and each annotation that is a number or text.

    The index is the units' ids where each has its own, and their positions otherwise.
    """
    names = [as_text(row if unit.name is None else unit.name) for row, unit in enumerate(units)]
    columns: dict[str, list[str] | np.ndarray] = {
        "unit_name": make_unique(names),
        "location": [as_text(unit.annotations.get(keys.LOCATION) or "") for unit in units],
    }
    descriptions = {"unit_name": "The unit's name.", "location": "The unit's brain region."}
    ids = [unit.annotations.get(keys.ID) for unit in units]
    has_unique_ids = all(isinstance(unit_id, Integral) for unit_id in ids) and len(set(ids)) == len(
        ids
    )
    annotation_keys = dict.fromkeys(key for unit in units for key in unit.annotations)
    for key in annotation_keys:
        if key in columns or key in _STORED_ELSEWHERE or (key == "id" and has_unique_ids):
            continue
        cells, unit_of_measure = _make_scalar_column([unit.annotations.get(key) for unit in units])
        if cells is not None:
            name = make_storable_name(key, {*annotation_keys, *columns})
            columns[name] = cells
            descriptions[name] = f"The annotation `{key}{OF_THE_SOURCE}{unit_of_measure}"
    frame = pd.DataFrame(columns, index=ids if has_unique_ids else None)
    frame.attrs["descriptions"] = descriptions
    return frame


def make_storable_name(key: str, taken: set[str]) -> str:
    """Return a column name for an annotation: its key, or else `source_` and a safe spelling.

    `taken` has the names of the other columns.
    """
    if is_column_name(key, beside=taken):
        return key
    name = "source_" + "".join(letter if letter.isalnum() else "_" for letter in key)
    while name in taken or name.endswith("_index"):
        name += "_"
    return name


def _make_scalar_column(cells: list[Any]) -> tuple[np.ndarray | None, str]:
    """Return the cells as one array, and a sentence that gives their unit, if they have one.

    The array is None unless each cell is a number, a text or None.
    """
    present = [cell for cell in cells if cell is not None]
    if not present or any(
        isinstance(cell, list | tuple | dict) or np.ndim(cell) for cell in present
    ):
        return None, ""
    if all(isinstance(cell, pq.Quantity) for cell in present):
        unit = present[0].dimensionality
        try:
            values = [np.nan if cell is None else float(cell.rescale(unit)) for cell in cells]
        except ValueError:
            return None, ""
        return np.array(values), f" Unit: {unit.string}."
    if all(isinstance(cell, Real | np.bool_) for cell in present):
        return np.array([np.nan if cell is None else cell for cell in cells]), ""
    return np.array([as_text(cell) for cell in cells], dtype=object), ""
