"""Picks out the series of an NWB file that are electrical signals, and says what each one is.

A signal is annotated as a membrane potential, a current, an LFP, a raw trace or a stimulus, and
with its electrode. `series` does the timing and scaling of the samples.
"""

from contextlib import suppress

import neo
import numpy as np
import quantities as pq

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import add_note, get_notes
from nwb_isi.declare.stored_sentences import STIMULUS_VARIES
from nwb_isi.errors import InputError
from nwb_isi.readers.lazy import LazyAnalogSignal
from nwb_isi.readers.nwb.contents import Entry, leave_out_if_damaged, note_broken_links
from nwb_isi.readers.nwb.dynamic_table import StoredTable
from nwb_isi.readers.nwb.regions import ELECTRODES_PATH, Electrodes, parse_location
from nwb_isi.readers.nwb.series import (
    AMPERES,
    UNKNOWN_SCALE,
    VOLTS,
    Scale,
    build_lazy_signals,
    number_channels,
    parse_unit,
    read_data_shape,
)
from nwb_isi.readers.nwb.tree import Tree, base_name
from nwb_isi.recording import keys
from nwb_isi.recording.channels import LFP, MAX_LFP_RATE, MEMBRANE_POTENTIAL, RAW, STIMULUS
from nwb_isi.text import make_unique

_SCALE_OF_TYPE = {
    "CurrentClampSeries": VOLTS,
    "IZeroClampSeries": VOLTS,
    "VoltageClampSeries": AMPERES,
    "CurrentClampStimulusSeries": AMPERES,
    "VoltageClampStimulusSeries": VOLTS,
}
# For each annotation: its NWB field, its least and greatest size (pA or MOhm), and the likely slip.
_PLAUSIBLE = {
    keys.HOLDING_CURRENT: ("bias_current", 0.0, 1e6, "pA or nA were stored as amperes"),
    keys.ACCESS_RESISTANCE: ("bridge_balance", 1e-2, 1e4, "it were not in ohms but in MOhm"),
}
_RECORDINGS = "/general/intracellular_ephys/intracellular_recordings"


def is_extracellular(series: Entry) -> bool:
    """Return whether the series was recorded with extracellular electrodes."""
    return series.type == "ElectricalSeries" or "electrodes" in series.members


def read_extracellular(tree: Tree, series: Entry, block: neo.Block) -> list[LazyAnalogSignal]:
    """Return a series in mV, of the kind "lfp" or "raw", with channels named by electrode id."""
    n_rows, n_channels = read_data_shape(tree, series)
    names, columns = _read_electrodes(tree, f"{series.path}/electrodes")
    channels_first = n_channels != len(names) and 0 < n_rows == len(names) < n_channels
    if channels_first:
        add_note(block, "note", series.path, "its data is stored as channels × time.")
    elif len(names) != n_channels and (n_rows or not names):
        message = "its electrodes don't match its channels, which are numbered instead."
        add_note(block, "note", series.path, message)
        names = number_channels(series.name, n_channels)
        columns = {"locations": np.full(n_channels, "")}
    unit = tree.text_attribute(f"{series.path}/data", "unit")
    signals = build_lazy_signals(
        tree,
        series,
        parse_unit(unit) if unit else VOLTS,
        names,
        {"nwb_container": series.container},
        channel_gains=_read_channel_gains(tree, series, len(names)),
        channels_first=channels_first,
    )
    for signal in signals:
        is_slow = signal.shape[0] and round(float(signal.sampling_rate)) <= MAX_LFP_RATE
        is_lfp = series.container == "LFP" or "lfp" in series.path.lower() or is_slow
        signal.annotations[keys.SIGNAL_KIND] = LFP if is_lfp else RAW
        signal.array_annotations.update(columns)
        if len(locations := set(columns["locations"].tolist())) == 1 and "" not in locations:
            signal.annotations[keys.LOCATION] = locations.pop()
    return signals


def _read_electrodes(tree: Tree, region: str) -> tuple[list[str], dict[str, np.ndarray]]:
    """Return the id of each electrode that a series lists, and its location, group and quality.

    `region` is the path of the series' dataset `electrodes`. If that is damaged, both are empty.
    """
    if not tree.shape(region) or tree.dtype(region).kind not in "iu":
        return [], {}
    try:
        table = Electrodes.from_table(
            StoredTable(tree, tree.text_attribute(region, "table") or ELECTRODES_PATH)
        )
        rows = tree.read(region).ravel()
    except InputError:
        return [], {}
    if not len(rows) or ((rows < 0) | (rows >= len(table))).any():
        return [], {}
    columns = {"locations": table.locations, "electrode_groups": table.groups, "bad": table.bad}
    names = make_unique([str(table.ids[row]) for row in rows])
    return names, {name: np.array(cells)[rows] for name, cells in columns.items()}


def _read_channel_gains(tree: Tree, series: Entry, n_channels: int) -> FloatArray | float:
    """Return the factor for each channel, which applies on top of the series' conversion."""
    if "channel_conversion" not in series.members:
        return 1.0
    path = f"{series.path}/channel_conversion"
    if tree.shape(path) != (n_channels,) or tree.dtype(path).kind not in "fiu":
        raise InputError("its channel_conversion is not one number a channel. Export it again.")
    return tree.read(path).astype(np.float64)


def is_intracellular(series: Entry) -> bool:
    """Return whether the series is a patch-clamp sweep or its stimulus."""
    return series.type in _SCALE_OF_TYPE or "electrode" in series.members


def read_intracellular(tree: Tree, series: Entry, block: neo.Block) -> list[LazyAnalogSignal]:
    """Return a sweep in mV or pA, on a channel named after its electrode."""
    data = f"{series.path}/data"
    expected = _SCALE_OF_TYPE.get(series.type, UNKNOWN_SCALE)
    unit = tree.text_attribute(data, "unit")
    scale = parse_unit(unit) if unit else expected
    if scale == VOLTS and _is_scaled_as_current(tree, data):
        scale, expected = AMPERES, VOLTS if expected == UNKNOWN_SCALE else expected
    electrode = base_name(tree.link(f"{series.path}/electrode")) or series.name
    names = number_channels(electrode, read_data_shape(tree, series)[1])
    annotations = _classify_sweep(series, scale, expected, unit) | _read_conditions(
        tree, series.path
    )
    _drop_implausible(annotations, electrode, block)
    return build_lazy_signals(tree, series, scale, names, annotations)


def _drop_implausible(
    annotations: dict[str, pq.Quantity], electrode: str, block: neo.Block
) -> None:
    """Remove amplifier settings that no cell could have, with one warning for each electrode."""
    for key, (field, low, high, slip) in _PLAUSIBLE.items():
        if key in annotations and not low <= abs(float(annotations[key])) <= high:
            del annotations[key]
            message = (
                f"its {field} is implausible, as if {slip}, so the inclusion rule on it is "
                "unknown. Correct it in the file."
            )
            if ("warning", electrode, message) not in get_notes(block):
                add_note(block, "warning", electrode, message)


def _is_scaled_as_current(tree: Tree, data: str) -> bool:
    """Return whether the conversion is that of pA or nA. pynwb writes "volts" regardless."""
    if tree.shape(data) is None:
        return False
    dtype = tree.dtype(data)
    # A step of a nanovolt is a real one only for a converter of more than 16 bits.
    limit = 2e-12 if dtype.kind in "iu" and dtype.itemsize > 2 else 2e-9
    return 0 < abs(tree.number_attribute(data, "conversion")) < limit


def _classify_sweep(series: Entry, scale: Scale, expected: Scale, unit: str) -> dict[str, str]:
    """Return annotations that say what a sweep records, and why if it is no membrane potential.

    `scale` follows from the stored `unit`, and `expected` from the series' type.
    """
    if series.is_stimulus:
        return {"signal_kind": "stimulus"}
    if expected == AMPERES or (scale.unit == "pA" and expected == UNKNOWN_SCALE):
        kind, reason = "current", "voltage clamp records a current, not a potential."
    elif scale.unit == "pA":
        kind, reason = "current", "it is a current stored as volts, by its unit or conversion."
    elif scale == UNKNOWN_SCALE:
        kind, reason = "other", f"its unit, {unit!r}, is not a voltage. Correct it in the file."
    else:
        return {"signal_kind": "membrane potential"}
    return {"signal_kind": kind, "signal_problem": reason}


def _read_conditions(tree: Tree, path: str) -> dict[str, object]:
    """Return the sweep's number, amplifier settings and location, where the file has them."""
    conditions: dict[str, object] = {}
    if np.isfinite(sweep := tree.number_attribute(path, "sweep_number")):
        conditions["sweep_number"] = int(sweep)
    if np.isfinite(bias := tree.number(f"{path}/bias_current")):
        conditions["holding_current"] = pq.Quantity(bias * 1e12, pq.pA)
    # A bridge at zero was not balanced, and says nothing of the access.
    if (bridge := tree.number(f"{path}/bridge_balance")) > 0:
        conditions["access_resistance"] = pq.Quantity(bridge / 1e6, pq.MOhm)
    if tree.text_attribute(path, "stimulus_description") == STIMULUS_VARIES:
        conditions["stimulus_varies"] = True
    if location := parse_location(tree.texts(f"{path}/electrode/location")):
        conditions["location"] = location
    return conditions


def read_signals(tree: Tree, entries: list[Entry], block: neo.Block) -> list[LazyAnalogSignal]:
    """Return lazy signals for the intracellular, extracellular and other series in volts."""
    signals = []
    for entry in entries:
        if "data" not in entry.members or "id" in entry.members or _holds_spikes(entry):
            continue
        with leave_out_if_damaged(tree, entry.path, block):
            parts = _read_signal(tree, entry, block)
            if len(parts) > 1:
                message = f"its timestamps have pauses, so it is read in {len(parts):,} parts."
                add_note(block, "note", entry.path, message)
            signals += parts
    if any(
        signal.annotations.get(keys.SIGNAL_KIND, "") in ("", MEMBRANE_POTENTIAL)
        for signal in signals
    ):
        signals += _read_further_stimuli(tree, entries, signals, block)
    return signals


def _read_further_stimuli(
    tree: Tree, entries: list[Entry], signals: list[LazyAnalogSignal], block: neo.Block
) -> list[LazyAnalogSignal]:
    """Return the stimuli that are not among `signals` yet: templates, and those in any unit.

    Every stimulus, old or new, is annotated with the responses that it belongs to, or as applying
    to all cells.
    """
    responses_to = _match_responses(tree, block)
    stimuli = {entry.path: entry for entry in entries if entry.is_stimulus}
    for path in responses_to.keys() - stimuli.keys():
        stimuli[path] = Entry(path, tree.read_type(path), "", frozenset(tree.children(path)))
    known, further = {signal.annotations[keys.NWB_PATH] for signal in signals}, []
    for path, entry in sorted(stimuli.items()):
        if path in known or "data" not in entry.members or "id" in entry.members:
            continue
        # Images and text are stimuli too, but no waveforms.
        with suppress(InputError):
            names = number_channels(entry.name, read_data_shape(tree, entry)[1])
            scale = parse_unit(tree.text_attribute(f"{path}/data", "unit"))
            further += build_lazy_signals(tree, entry, scale, names, {keys.SIGNAL_KIND: STIMULUS})
    for signal in (*signals, *further):
        path = signal.annotations[keys.NWB_PATH]
        if path in responses_to:
            signal.annotations[keys.STIMULUS_OF] = responses_to[path]
        elif path in stimuli and "electrode" not in stimuli[path].members:
            signal.annotations[keys.FOR_ALL_CELLS] = True
    return further


def _match_responses(tree: Tree, block: neo.Block) -> dict[str, list[str]]:
    """Map each stimulus or template to the paths of its responses, by the table of recordings."""
    responses_to: dict[str, list[str]] = {}
    with leave_out_if_damaged(tree, _RECORDINGS, block):
        responses = _read_series_paths(tree, "responses/response")
        for column in ("stimuli/stimulus", "stimuli/stimulus_template"):
            for stimulus, response in zip(
                _read_series_paths(tree, column), responses, strict=False
            ):
                # A row without a stimulus points at its response instead.
                if (
                    isinstance(stimulus, str)
                    and stimulus not in ("", response)
                    and stimulus in tree
                ):
                    responses_to.setdefault(stimulus, []).append(response)
    return responses_to


def _read_series_paths(tree: Tree, column: str) -> list[str]:
    """Return the path of the series in each row of a column of the table of recordings."""
    path = f"{_RECORDINGS}/{column}"
    return tree.read(path).ravel().tolist() if tree.shape(path) else []


def _holds_spikes(series: Entry) -> bool:
    """Return whether the series holds spike waveforms, rather than a continuous signal."""
    return series.type == "SpikeEventSeries" or series.container == "EventWaveform"


def _read_signal(tree: Tree, series: Entry, block: neo.Block) -> list[LazyAnalogSignal]:
    """Return the parts of a series as signals; none if it is not electrical."""
    if is_intracellular(series):
        return read_intracellular(tree, series, block)
    if is_extracellular(series):
        return read_extracellular(tree, series, block)
    if series.type != "TimeSeries":
        return []
    scale = parse_unit(tree.text_attribute(f"{series.path}/data", "unit"))
    if scale.unit != "mV":
        note_broken_links(tree, series.path, block)
        return []
    names = number_channels(series.name, read_data_shape(tree, series)[1])
    kind = {"signal_kind": "stimulus"} if series.is_stimulus else {}
    return build_lazy_signals(tree, series, scale, names, kind)
