"""Each unit's waveform widths, putative class and isolation quality, in one table."""

from functools import partial
from typing import Unpack

import pandas as pd

from nwb_isi.aliases import SpikeTrains
from nwb_isi.arrays import Seed
from nwb_isi.cells.autocorrelograms import Autocorrelogram, autocorrelogram_of
from nwb_isi.cells.classes import class_by_acg, class_by_rule, classes_by_kmeans
from nwb_isi.cells.quality import electrode_isolation, quality_row
from nwb_isi.cells.settings import CellSettings
from nwb_isi.cells.tables import CELL_PROPERTIES
from nwb_isi.cells.widths import measure_widths
from nwb_isi.declare.columns import Row
from nwb_isi.declare.keywords import CellKeywords
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.recording.units import Unit
from nwb_isi.recording.waveforms import mean_waveform
from nwb_isi.spiketrains import as_trains, unit_rows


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
        file with the same annotation ``channel`` share an electrode.
    rng : int or numpy.random.Generator
        Seeds k-means and its test of two classes against one.
    sort_spikes : bool
        Sort times that step backwards. Otherwise such a unit has no rate and no refractory share.
    time_unit : str, optional
        That of plain arrays, such as "s". Any source that `analyse` takes will do for the spikes.
    **settings
        The command's flags for cells, such as ``cell_class_method="kmeans"`` or
        ``waveform_rate=30 * pq.kHz``. Plain numbers are in seconds and hertz.

    Returns
    -------
    pandas.DataFrame
        A row for every unit. The status columns say why a value is missing.

    References
    ----------
    Petersen et al. (2021), Neuron 109, 3594-3608.
    Li et al. (2015), Scientific Reports 5, 12474.
    Schmitzer-Torbert et al. (2005), Neuroscience 131, 1-11.

    Examples
    --------
    >>> import neo, numpy as np
    >>> samples = np.arange(48.0)
    >>> shape = np.exp(-((samples - 28) ** 2) / 18) / 3 - np.exp(-((samples - 12) ** 2) / 8)
    >>> train = neo.SpikeTrain(np.arange(60.0), units="s", t_stop=60, waveform_mean=shape)
    >>> row = cell_properties(train, waveform_rate=32_000).iloc[0]
    >>> row["cell_class"], round(row["trough_to_peak"] * 1e6)
    ('pyramidal', 500)
    """
    spiketrains = as_trains(spiketrains, time_unit)
    chosen = CellSettings.from_mapping(settings)
    row_of = partial(properties_row, settings=chosen)
    counting = IntervalSettings(sort_spikes=sort_spikes)
    rows = unit_rows(spiketrains, None, counting, row_of, waveforms=True)
    table = CELL_PROPERTIES.frame({key: row[key] for key in row.keys() - {"state"}} for row in rows)
    return with_classes(table, chosen, rng)


def properties_row(unit: Unit, settings: CellSettings) -> Row:
    """Return the cells of `cell_properties` that need no other units than the electrode's."""
    trains, memo = unit.electrode.trains, unit.electrode.memo
    if "isolation" not in memo:
        found = electrode_isolation(list(trains.values()), settings.waveform_components)
        memo["isolation"] = dict(zip(trains, found, strict=True))
    widths = measure_widths(mean_waveform(unit.train), settings.waveform_rate)
    acg = autocorrelogram_of_unit(unit, settings)
    acg_class, basis = class_by_acg(widths, acg, settings)
    return {
        **{f"acg_{name}": value for name, value in vars(acg).items() if "rates" not in name},
        "acg_class": acg_class,
        "class_basis": basis,
        "least_trough_to_peak": widths.at_least,
        "rule_class": class_by_rule(widths, unit.spikes.firing_rate, settings),
        "firing_rate": unit.spikes.firing_rate,
        "trough_to_peak": widths.trough_to_peak,
        "half_width": widths.half_width,
        "waveform": widths.outline,
        "waveform_duration": widths.duration,
        "status": widths.status,
        **quality_row(unit, memo["isolation"][unit.position], settings),
    }


def autocorrelogram_of_unit(unit: Unit, settings: CellSettings) -> Autocorrelogram:
    memo = unit.all_intervals.memo
    if "acg" not in memo:
        memo["acg"] = autocorrelogram_of(unit.spikes, unit.all_intervals, settings.slow_rise_time)
    return memo["acg"]


def with_classes(table: pd.DataFrame, settings: CellSettings, seed: Seed) -> pd.DataFrame:
    """Return the table with the columns that depend on all units."""
    features = table[["trough_to_peak", "half_width", "firing_rate"]].to_numpy()
    kmeans = classes_by_kmeans(features, settings, seed)
    table = table.assign(
        kmeans_class=kmeans.classes, kmeans_status=kmeans.statuses, kmeans_p_value=kmeans.p_value
    )
    table["cell_class"] = table.get(f"{settings.cell_class_method}_class")
    return CELL_PROPERTIES.frame(table)
