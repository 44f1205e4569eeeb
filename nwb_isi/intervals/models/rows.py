"""The table of interval models: a row for each unit in each state."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nwb_isi.columns import ALL, OK, Row
from nwb_isi.intervals.epochs import Epochs, state_stretches
from nwb_isi.intervals.models.comparison import FEWEST_INTERVALS, scored_models
from nwb_isi.intervals.models.goodness import fit_test
from nwb_isi.intervals.models.mixture import mixture_of
from nwb_isi.intervals.models.settings import ModelSettings
from nwb_isi.intervals.models.shape_estimates import local_shape, shape_interval
from nwb_isi.intervals.models.tables import ISI_MODELS
from nwb_isi.intervals.observed import Intervals, ObservedSpikes, observe
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.intervals.trains import SpikeTrains, as_trains, unit_name
from nwb_isi.progress import Progress, tracked
from nwb_isi.threads import single_threaded_blas


def models_table(
    spiketrains: SpikeTrains,
    epochs: Epochs,
    selection: IntervalSettings,
    settings: ModelSettings,
    *,
    seed: int,
    progress: Progress | None = None,
    left_out: Mapping[int, str] | None = None,
) -> pd.DataFrame:
    """Return `isi_models`, in the order of `isi_statistics`. Each row starts from the seed.

    `left_out` gives the status of each unit that is not to be fitted, by its position.
    """
    states = state_stretches(epochs)
    by_state: dict[str, list[Row]] = {state: [] for state in (ALL, *states)}
    with single_threaded_blas():
        for position, train in enumerate(tracked(as_trains(spiketrains), progress)):
            identity = {"unit": position, "unit_name": unit_name(train, position)}
            if left_out and position in left_out:
                for state, rows in by_state.items():
                    rows.append(identity | {"state": state, "status": left_out[position]})
                continue
            whole = observe(train, sort_spikes=selection.sort_spikes)
            for state, rows in by_state.items():
                spikes = whole.in_state(state, states)
                rows.append(identity | {"state": state} | _row(spikes, selection, settings, seed))
    return ISI_MODELS.frame(row for rows in by_state.values() for row in rows)


def _row(
    spikes: ObservedSpikes, selection: IntervalSettings, settings: ModelSettings, seed: int
) -> Row:
    intervals = spikes.intervals(selection.min_isi)
    reason = spikes.obstacle(intervals, selection.min_intervals)
    if not reason and len(intervals) < FEWEST_INTERVALS:
        reason = f"fewer than {FEWEST_INTERVALS} intervals, too few to compare models"
    row: Row = {"status": reason or OK, "n_intervals": len(intervals)}
    if reason:
        return row
    mixture = mixture_of(intervals, settings, np.random.default_rng(seed))
    models = scored_models(intervals, mixture)
    for model in models:
        row |= {f"{model['model']}_{key}": model[key] for key in ("log_likelihood", "aic", "bic")}
        row |= model["parameters"]
    best, second, *_ = sorted(models, key=lambda model: model["bic"])
    row |= {
        "best_model": best["model"],
        "bic_margin": second["bic"] - best["bic"],
        "mixture_mean_1": mixture.means[0],
        "mixture_mean_2": mixture.means[1],
        "mixture_frequency": mixture.frequency,
    }
    return row | goodness_row(intervals, settings, seed)


def goodness_row(intervals: Intervals, settings: ModelSettings, seed: int) -> Row:
    """Return the cells that say how well the gamma fits, and how sure its shape is."""
    test = fit_test(intervals, settings, seed)
    low, high = shape_interval(intervals.values, settings, seed)
    return {
        "gamma_ks_distance": test.distance,
        "gamma_ks_p_value": test.p_value,
        "gamma_ks_textbook_p_value": test.textbook_p_value,
        "clock_resolution": test.clock_resolution,
        "gamma_shape_low": low,
        "gamma_shape_high": high,
        "local_gamma_shape": local_shape(intervals.values, settings.local_shape_run),
    }
