"""Each unit's waveform widths, putative class and isolation quality, in one table.

`cell_properties` is the public function. The pipeline's `step` builds the same table from the same
parts: `build_properties_row` for each unit, and then `add_classes`.
"""

from functools import partial
from typing import Unpack

import pandas as pd

from nwb_isi.aliases import SpikeTrains
from nwb_isi.arrays import Seed
from nwb_isi.cells.autocorrelograms import Autocorrelogram, compute_autocorrelogram
from nwb_isi.cells.classes import classify_by_acg, classify_by_kmeans, classify_by_rule
from nwb_isi.cells.quality import build_quality_row, measure_electrode_isolation
from nwb_isi.cells.settings import CellSettings
from nwb_isi.cells.tables import CELL_PROPERTIES
from nwb_isi.cells.widths import measure_widths
from nwb_isi.declare.columns import Row
from nwb_isi.declare.keywords import CellKeywords
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.recording.units import Unit
from nwb_isi.recording.waveforms import find_mean_waveform
from nwb_isi.spiketrains import as_trains, measure_each_unit_in_states


def cell_properties(
    spiketrains: SpikeTrains,
    *,
    rng: Seed = 0,
    sort_spikes: bool = IntervalSettings.sort_spikes,
    time_unit: str | None = None,
    **settings: Unpack[CellKeywords],
) -> pd.DataFrame:
    """Return each unit's waveform widths, putative class and isolation quality.

    An interneuron is 425 µs or less from trough to peak on its largest channel, or is wider and has
    an autocorrelogram that clearly takes over 6 ms to rise. The rest are pyramidal. These classes
    are for rodent cortex and hippocampus.

    With D² the squared Mahalanobis distance from a unit of n spikes to each other spike on its
    electrode, the isolation distance is the n-th smallest D², and the L-ratio is
    sum(1 - chi2_cdf(D²)) / n.

    Parameters
    ----------
    spiketrains : neo.SpikeTrain or sequence of them
        With `waveforms` or the annotation ``waveform_mean`` (samples × channels). Units of one
        file with the same annotation ``channel`` share an electrode. Any other source that
        `analyse` takes will also do.
    rng : int or numpy.random.Generator, default 0
        Seeds k-means and its test of two classes against one.
    sort_spikes : bool, default False
        Sort times that step backwards. Otherwise such a unit has no rate or refractory check.
    time_unit : str, optional
        The unit of spike times that are given as plain arrays, such as "s".
    **settings
        The command's flags for cells, such as ``cell_class_method="kmeans"`` or
        ``waveform_rate=30 * pq.kHz``. Plain numbers are in seconds and hertz.

    Returns
    -------
    pandas.DataFrame
        A row for every unit. The status columns say why a value is missing.

    See Also
    --------
    nwb_isi.cells.autocorrelogram : The autocorrelogram and fit that the class rests on.
    nwb_isi.plots.plot_cell_classes, nwb_isi.plots.plot_waveforms : Draw this table.

    References
    ----------
    Petersen et al. (2021), Neuron 109, 3594-3608.
    Li et al. (2015), Scientific Reports 5, 12474.
    Schmitzer-Torbert et al. (2005), Neuroscience 131, 1-11.

    Examples
    --------
    >>> import neo, numpy as np
    >>> from nwb_isi import cell_properties
    >>> samples = np.arange(48.0)
    >>> shape = np.exp(-((samples - 28) ** 2) / 18) / 3 - np.exp(-((samples - 12) ** 2) / 8)
    >>> train = neo.SpikeTrain(np.arange(60.0), units="s", t_stop=60, waveform_mean=shape)
    >>> row = cell_properties(train, waveform_rate=32_000).iloc[0]
    >>> row["cell_class"], round(row["trough_to_peak"] * 1e6)
    ('pyramidal', 500)
    """
    spiketrains = as_trains(spiketrains, time_unit)
    cell_settings = CellSettings.from_mapping(settings)
    build_row = partial(build_properties_row, settings=cell_settings)
    interval_settings = IntervalSettings(sort_spikes=sort_spikes)
    rows = measure_each_unit_in_states(
        spiketrains, None, interval_settings, build_row, waveforms=True
    )
    table = CELL_PROPERTIES.frame({key: row[key] for key in row.keys() - {"state"}} for row in rows)
    return add_classes(table, cell_settings, rng)


def build_properties_row(unit: Unit, settings: CellSettings) -> Row:
    """Return a unit's row of `cell_properties`, without the columns that `add_classes` adds.

    Isolation is measured once for all units of an electrode, and cached there.
    """
    trains, memo = unit.electrode.trains, unit.electrode.memo
    if "isolation" not in memo:
        isolations = measure_electrode_isolation(
            list(trains.values()), settings.waveform_components
        )
        memo["isolation"] = dict(zip(trains, isolations, strict=True))
    widths = measure_widths(find_mean_waveform(unit.train), settings.waveform_rate)
    acg = get_autocorrelogram(unit, settings)
    acg_class, basis = classify_by_acg(widths, acg, settings)
    return {
        **{f"acg_{name}": value for name, value in vars(acg).items() if "rates" not in name},
        "acg_class": acg_class,
        "class_basis": basis,
        "least_trough_to_peak": widths.at_least,
        "rule_class": classify_by_rule(widths, unit.spikes.firing_rate, settings),
        "firing_rate": unit.spikes.firing_rate,
        "trough_to_peak": widths.trough_to_peak,
        "half_width": widths.half_width,
        "waveform": widths.outline,
        "waveform_duration": widths.duration,
        "status": widths.status,
        **build_quality_row(unit, memo["isolation"][unit.position], settings),
    }


def get_autocorrelogram(unit: Unit, settings: CellSettings) -> Autocorrelogram:
    """Return a unit's autocorrelogram, which is computed on the first call and then cached."""
    memo = unit.all_intervals.memo
    if "acg" not in memo:
        memo["acg"] = compute_autocorrelogram(
            unit.spikes, unit.all_intervals, settings.slow_rise_time
        )
    return memo["acg"]


def add_classes(table: pd.DataFrame, settings: CellSettings, seed: Seed) -> pd.DataFrame:
    """Return the table with the k-means classes, which need all units, and with `cell_class`."""
    features = table[["trough_to_peak", "half_width", "firing_rate"]].to_numpy()
    kmeans = classify_by_kmeans(features, settings, seed)
    table = table.assign(
        kmeans_class=kmeans.classes, kmeans_status=kmeans.statuses, kmeans_p_value=kmeans.p_value
    )
    table["cell_class"] = table.get(f"{settings.cell_class_method}_class")
    return CELL_PROPERTIES.frame(table)
