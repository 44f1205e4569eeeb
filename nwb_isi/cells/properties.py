"""Each unit's waveform widths, putative class and isolation quality, in one table."""

from collections.abc import Hashable, Sequence
from typing import Any

import neo
import numpy as np
import pandas as pd

from nwb_isi.arrays import FloatArray, Seed
from nwb_isi.cells.classes import class_by_rule, classes_by_kmeans
from nwb_isi.cells.isolation import electrode_isolation
from nwb_isi.cells.mean_waveform import mean_waveform
from nwb_isi.cells.quality import quality_row
from nwb_isi.cells.settings import CellSettings
from nwb_isi.cells.tables import CELL_PROPERTIES
from nwb_isi.cells.widths import measure_widths
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.intervals.statistics import statistics_table
from nwb_isi.intervals.trains import SpikeTrains, as_trains, unit_name
from nwb_isi.progress import Progress, tracked
from nwb_isi.proxies import with_waveforms


def cell_properties(
    spiketrains: SpikeTrains,
    *,
    rng: Seed = 0,
    sort_spikes: bool = IntervalSettings.sort_spikes,
    **settings: Any,
) -> pd.DataFrame:
    """Return each unit's waveform widths, putative class and isolation quality.

    The class comes from the firing rate and the mean waveform on its largest channel. With D² the
    squared Mahalanobis distance from a unit of n spikes to each other spike on its electrode, the
    isolation distance is the n-th smallest D², and the L-ratio is sum(1 - chi2_cdf(D²)) / n.

    Parameters
    ----------
    spiketrains : neo.SpikeTrain or sequence of them
        With `waveforms` or the annotation ``waveform_mean`` (samples × channels). Units of one
        file with the same annotation ``channel`` share an electrode.
    rng : int or numpy.random.Generator
        Seeds k-means and its test of two classes against one.
    sort_spikes : bool
        Sort times that step backwards. Otherwise such a unit has no rate and no refractory share.
    **settings
        The command's flags for cells, such as ``cell_class_method="kmeans"`` or
        ``waveform_rate=30 * pq.kHz``. Plain numbers are in seconds and hertz.

    Returns
    -------
    pandas.DataFrame
        A row for every unit. The status columns say why a value is missing.

    References
    ----------
    Li et al. (2015), Scientific Reports 5, 12474.
    Schmitzer-Torbert et al. (2005), Neuroscience 131, 1-11.

    Examples
    --------
    >>> samples = np.arange(48.0)
    >>> shape = np.exp(-((samples - 28) ** 2) / 18) / 3 - np.exp(-((samples - 12) ** 2) / 8)
    >>> train = neo.SpikeTrain(np.arange(60.0), units="s", t_stop=60, waveform_mean=shape)
    >>> row = cell_properties(train, waveform_rate=40_000).iloc[0]
    >>> row["cell_class"], round(row["trough_to_peak"] * 1e6)
    ('pyramidal', 400)
    """
    chosen = CellSettings.from_mapping(settings)
    trains = as_trains(spiketrains)
    counting = IntervalSettings(sort_spikes=sort_spikes)
    rates = statistics_table(trains, [], counting)["firing_rate"].to_numpy()
    return properties_table(trains, rates, chosen, sort_spikes=counting.sort_spikes, seed=rng)


def properties_table(
    units: Sequence[Any],
    firing_rates: FloatArray,
    settings: CellSettings,
    *,
    sort_spikes: bool,
    seed: Seed,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Return the table of `cell_properties`. One electrode's spikes are in memory at a time."""
    rows: list[dict[str, Any]] = []
    for places in tracked(_electrodes(units), progress):
        trains = {place: with_waveforms(units[place]) for place in places}
        rows += _rows(trains, firing_rates, settings, sort_spikes)
    table = CELL_PROPERTIES.frame(sorted(rows, key=lambda row: row["unit"]))
    features = table[["trough_to_peak", "half_width", "firing_rate"]].to_numpy()
    kmeans = classes_by_kmeans(features, settings, seed)
    table["kmeans_class"], table["kmeans_status"] = kmeans.classes, kmeans.statuses
    table["kmeans_p_value"] = kmeans.p_value
    table["cell_class"] = table[f"{settings.cell_class_method}_class"]
    return CELL_PROPERTIES.frame(table)


def _electrodes(units: Sequence[Any]) -> list[list[int]]:
    """Return the units of each electrode. A unit that names none stands alone."""
    places: dict[Hashable, list[int]] = {}
    for place, unit in enumerate(units):
        channel = unit.annotations.get("channel", unit.annotations.get("electrodes"))
        is_named = np.size(channel) and not np.any(pd.isna(channel)) and str(channel)
        # Channels may be numbered afresh on each probe.
        key = (unit.file_origin, str(unit.annotations.get("electrode_group")), str(channel))
        places.setdefault(key if is_named else place, []).append(place)
    return list(places.values())


def _rows(
    trains: dict[int, neo.SpikeTrain],
    firing_rates: FloatArray,
    settings: CellSettings,
    sort_spikes: bool,
) -> list[dict[str, Any]]:
    isolations = electrode_isolation(list(trains.values()), settings.waveform_components)
    rows = []
    for (place, train), isolation in zip(trains.items(), isolations, strict=True):
        widths = measure_widths(mean_waveform(train), settings.waveform_rate)
        rows.append(
            {
                "unit": place,
                "unit_name": unit_name(train, place),
                "rule_class": class_by_rule(widths, firing_rates[place], settings),
                "firing_rate": firing_rates[place],
                "trough_to_peak": widths.trough_to_peak,
                "half_width": widths.half_width,
                "waveform": widths.outline,
                "waveform_duration": widths.duration,
                "status": widths.status,
                **quality_row(train, isolation, settings, sort_spikes),
            }
        )
    return rows
