"""Converts spike trains to the Units table of a new NWB file.

`new_file` calls `add_units`. Observed time and mean waveforms are stored too, so that the new file
gives the same results as its source.
"""

from collections.abc import Sequence

import numpy as np
import pynwb
from hdmf.common import VectorData
from pynwb.misc import Units

from nwb_isi.aliases import Train
from nwb_isi.arguments import convert_to_unit
from nwb_isi.arrays import FloatArray
from nwb_isi.readers.spike_block import SpikeSpan
from nwb_isi.recording import keys
from nwb_isi.recording.identities import tabulate_identities
from nwb_isi.recording.keys import TRIAL_CLOCKS
from nwb_isi.recording.observed import observe
from nwb_isi.recording.trains import load_with_waveforms
from nwb_isi.recording.waveforms import MeanWaveform, find_mean_waveform
from nwb_isi.store.containers import build_columns, build_ragged_column


def add_units(nwb: pynwb.NWBFile, units: Sequence[Train], *, sort: bool) -> None:
    """Add the trains, with the time in which each was observed, so that they read back the same."""
    if not units:
        return
    identities = tabulate_identities(units)
    times, observed, waveforms = [], [], []
    for unit in units:
        train = load_with_waveforms(unit)
        spikes = convert_to_unit(train, "s", "spike times")
        spikes = spikes[np.isfinite(spikes)]
        times.append(np.sort(spikes) if sort and TRIAL_CLOCKS not in train.annotations else spikes)
        observed.append(observe(train).epoch_bounds)
        waveforms.append(find_mean_waveform(train))
    resolutions = [unit.annotations.get(keys.RESOLUTION) for unit in units]
    has_resolution = all(isinstance(resolution, float) for resolution in resolutions)
    waveform_column, waveform_attributes = _build_waveform_column(waveforms)
    nwb.units = Units(
        name="units",
        description="The units of the source.",
        id=identities.index.to_numpy(np.int64),
        # NaN is NWB's mark for a resolution that is not known.
        resolution=max(resolutions) if has_resolution else np.nan,
        columns=[
            *build_ragged_column("spike_times", "The unit's spike times. Unit: s.", times),
            *_build_observed_columns(observed, SpikeSpan.from_times(times)),
            *waveform_column,
            *build_columns(identities),
        ],
        **waveform_attributes,
    )


def _build_observed_columns(observed: list[FloatArray], span: SpikeSpan) -> list[VectorData]:
    """Return the column `obs_intervals` with its index, unless it would say nothing new."""
    # The first spike to the last is what a reader assumes anyway, and doesn't come from the source.
    if all(np.array_equal(cell, [[span.first, span.last]]) for cell in observed):
        return []
    # An empty cell would read back as "observed throughout".
    cells = [cell if len(cell) else np.full((1, 2), span.first) for cell in observed]
    return build_ragged_column("obs_intervals", "When the unit was observed. Unit: s.", cells)


def _build_waveform_column(
    waveforms: list[MeanWaveform | None],
) -> tuple[list[VectorData], dict[str, object]]:
    """Return the column `waveform_mean`, padded with NaN, and the attributes that go with it."""
    present = [waveform for waveform in waveforms if waveform is not None]
    # The column has one rate for all its rows.
    if len({waveform.rate for waveform in present}) != 1:
        return [], {}
    in_volts = all(waveform.volts_per_unit for waveform in present)
    data = np.full(
        (len(waveforms), *np.max([waveform.values.shape for waveform in present], axis=0)), np.nan
    )
    for row, waveform in zip(data, waveforms, strict=True):
        if waveform is not None:
            n_samples, n_channels = waveform.values.shape
            row[:n_samples, :n_channels] = waveform.values * (
                waveform.volts_per_unit if in_volts else 1
            )
    description = "The mean waveform, as samples × channels, padded with NaN."
    if not in_volts:
        description += " The source gives no calibration, so only its shape has meaning."
    data = data[:, :, 0] if data.shape[2] == 1 else data
    column = VectorData(name="waveform_mean", description=description, data=data)
    return [column], {
        "waveform_rate": present[0].rate,
        "waveform_unit": "volts" if in_volts else "a.u.",
    }
