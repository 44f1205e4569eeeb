"""Turn the objects of pynwb, SpikeInterface and pynapple, and plain arrays, into a block.

This is to objects in memory what `registry` is to paths. The objects are recognised by the names of
their classes, so that none of those packages has to be imported.
"""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import neo
import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.aliases import Source
from nwb_isi.arguments import convert_to_unit, is_instance_from, make_type_error
from nwb_isi.errors import ArgumentError
from nwb_isi.readers.nwb.block import read_tree
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.spike_block import UnitData, build_spike_block, build_unit_annotations
from nwb_isi.readers.spikeinterface import convert_sorting
from nwb_isi.recording import keys

if TYPE_CHECKING:
    from pynwb import NWBFile
    from pynwb.misc import Units

_ACCEPTED_SOURCES = (
    "Pass a path or URL; a neo.Block, Segment, AnalogSignal or SpikeTrain, or a list of trains; a "
    "pynwb NWBFile or Units; a SpikeInterface sorting or analyzer; a pynapple TsGroup; or a list "
    "or dict of arrays of spike times, with time_unit unless they are quantities."
)


def convert_to_block(source: Source, settings: ReadSettings, files: ExitStack) -> neo.Block:
    """Return the block of an object that is not Neo's. The object is not changed."""
    if is_instance_from(source, "pynwb", "NWBFile", "Units"):
        kind, block = "pynwb", _convert_pynwb(source, settings, files)
    elif is_instance_from(source, "spikeinterface", "BaseSorting", "SortingAnalyzer"):
        _require_no_time_unit(source, settings)
        kind, block = "SpikeInterface", convert_sorting(source)
    elif is_instance_from(source, "pynapple", "TsGroup", "Ts"):
        _require_no_time_unit(source, settings)
        kind, block = "pynapple", _convert_pynapple(source)
    else:
        kind, block = "arrays", _convert_arrays(source, settings)
    block.annotations[keys.FORMAT] = kind
    block.name = block.annotations.get(keys.SESSION, {}).get(
        "identifier", f"the {type(source).__name__}"
    )
    return block


def _require_no_time_unit(source: object, settings: ReadSettings) -> None:
    if settings.time_unit not in (None, "s"):
        raise ArgumentError(f"A {type(source).__name__} has its own unit of time. Drop time_unit.")


def _convert_pynwb(
    source: "NWBFile | Units", settings: ReadSettings, files: ExitStack
) -> neo.Block:
    """Read an `NWBFile` as its file would be read, or a `Units` table without the signals."""
    from nwb_isi.readers.nwb.in_memory import wrap_nwb_object

    is_file = is_instance_from(source, "pynwb", "NWBFile")
    root = source if is_file else source.get_ancestor("NWBFile") or source
    tree = wrap_nwb_object(root)
    files.callback(tree.close)
    if is_file or root is source:
        return read_tree(tree, settings)
    paths = ["/units", *tree.walk_groups("/processing", 2), *tree.walk_groups("/analysis", 1)]
    matches = (path for path in paths if tree.text_attribute(path, "object_id") == source.object_id)
    block = read_tree(tree, replace(settings, units_table=next(matches, source.name)))
    block.segments[0].analogsignals = []
    return block


def _convert_pynapple(source: Any) -> neo.Block:
    """Return a `TsGroup` or `Ts` as a block, whose observed time is their time support."""
    members = dict(source.items()) if isinstance(source, Mapping) else {0: source}
    is_group = isinstance(source, Mapping)
    columns = dict(source.metadata.drop(columns="rate").items()) if is_group else {}
    support = np.array(source.time_support.values, dtype=np.float64).reshape(-1, 2)
    units = []
    for (key, spikes), annotations in zip(
        members.items(), build_unit_annotations(list(members), columns), strict=True
    ):
        if len(support) > 1:
            # pynapple's intervals include their ends.
            annotations[keys.OBS_INTERVALS] = (support + np.array([0, 1e-7])) * pq.s
        units.append(UnitData(str(key), np.array(spikes.t, dtype=np.float64), annotations))
    return build_spike_block(units, bounds=(support.min(), support.max()) if len(support) else None)


def _convert_arrays(source: object, settings: ReadSettings) -> neo.Block:
    """Return one array of spike times, or a list or mapping of them, as a block."""
    if isinstance(source, Mapping):
        named = dict(source)
    elif isinstance(source, list | tuple | pd.Series) or (
        isinstance(source, np.ndarray) and source.ndim
    ):
        items = source.to_numpy() if isinstance(source, pd.Series) else source
        is_single_train = len(items) and (
            isinstance(items[0], Real) or getattr(items[0], "ndim", 1) == 0
        )
        if isinstance(items, np.ndarray) and items.ndim > 1:
            raise ArgumentError(
                f"The source is an array of shape {items.shape}. If each row is a unit, "
                "pass list(array)."
            )
        named = {0: items} if is_single_train else dict(enumerate(items))
    else:
        raise make_type_error(source, "The source", _ACCEPTED_SOURCES)
    if not named:
        raise ArgumentError(f"The source is empty. {_ACCEPTED_SOURCES}")
    units = []
    for (key, times), annotations in zip(
        named.items(), build_unit_annotations(list(named), {}), strict=True
    ):
        seconds = _convert_to_seconds(times, f"Unit {key!r} of the source", settings)
        if n_nan := int((~np.isfinite(seconds)).sum()):
            annotations[keys.N_NAN] = n_nan
        units.append(UnitData(str(key), seconds[np.isfinite(seconds)], annotations))
    return build_spike_block(units)


def _convert_to_seconds(times: Any, name: str, settings: ReadSettings) -> np.ndarray:
    """Return one unit's spike times as a flat array of seconds. `name` is for refusals."""
    if is_instance_from(times, "pynapple", "Ts"):
        return np.array(times.t, dtype=np.float64)
    try:
        values = np.asarray(times) if isinstance(times, Iterable) else np.asarray(None)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "fiu" or sum(length > 1 for length in values.shape) > 1:
        raise make_type_error(times, name, f"It is no list of spike times. {_ACCEPTED_SOURCES}")
    if isinstance(times, pq.Quantity):
        return convert_to_unit(times, "s", name).ravel()
    if settings.time_unit is None and values.size:
        raise ArgumentError(
            f'{name} has no unit of time, and none is guessed: add time_unit="s" or "ms". '
            f"{_ACCEPTED_SOURCES}"
        )
    return values.astype(np.float64).ravel() / settings.ticks_per_second()
