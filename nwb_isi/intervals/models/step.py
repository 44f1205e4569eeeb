"""Runs the interval models for the pipeline, which calls `per_unit` for each unit in each state."""

import numpy as np

from nwb_isi.declare.analysis import Outputs
from nwb_isi.declare.columns import OK, Row
from nwb_isi.intervals.models.catalogue import MIXTURE
from nwb_isi.intervals.models.comparison import MIN_INTERVALS, score_models
from nwb_isi.intervals.models.goodness import assess_gamma_fit
from nwb_isi.intervals.models.ks_distance import ks_distance
from nwb_isi.intervals.models.mixture import fit_lognormals, fit_two_gammas
from nwb_isi.intervals.models.settings import ModelSettings
from nwb_isi.intervals.models.shape_estimates import bootstrap_shape_limits, estimate_local_shape
from nwb_isi.intervals.models.tables import ISI_MIXTURES, ISI_MODELS
from nwb_isi.recording.inputs import Inputs
from nwb_isi.recording.observed import Intervals
from nwb_isi.recording.units import Unit


def per_unit(unit: Unit, inputs: Inputs[ModelSettings]) -> Outputs:
    """Yield one unit's row of `isi_models`, and its mixtures of two and three log-normals."""
    settings, intervals = inputs.settings, unit.intervals
    row = make_models_row(unit, settings, inputs.seed)
    yield ISI_MODELS, row
    if row["status"] == OK:
        # A mixture has 3 × size − 1 parameters, and needs two intervals for each.
        sizes = tuple(size for size in (2, 3) if len(intervals) >= 2 * (3 * size - 1))
        for fit in fit_lognormals(intervals, sizes, settings, inputs.seed):
            yield ISI_MIXTURES, vars(fit) | {"n_components": len(fit.weights)}


def make_models_row(unit: Unit, settings: ModelSettings, seed: int) -> Row:
    """Return the unit's cells of `isi_models`. Each row starts from the seed."""
    intervals, reason = unit.intervals, unit.skip_reason
    if not reason and len(intervals) < MIN_INTERVALS:
        reason = f"fewer than {MIN_INTERVALS} intervals, too few to compare models"
    row: Row = {"status": reason or OK, "n_intervals": len(intervals)}
    if reason:
        return row
    mixture = fit_two_gammas(intervals, settings, np.random.default_rng(seed))
    models = score_models(intervals, mixture)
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
    row |= make_goodness_row(intervals, settings, seed)
    distances = {"gamma": row["gamma_ks_distance"]}
    for model in models:
        if (name := model["model"]) in (best["model"], MIXTURE) and name not in distances:
            distances[name] = ks_distance(intervals, name, list(model["parameters"].values()))
    return row | {
        "best_ks_distance": distances[best["model"]],
        "mixture_ks_distance": distances[MIXTURE],
    }


def make_goodness_row(intervals: Intervals, settings: ModelSettings, seed: int) -> Row:
    """Return the cells that say how well the gamma fits, and how sure its shape is."""
    test = assess_gamma_fit(intervals, settings, seed)
    low, high = bootstrap_shape_limits(intervals, settings, seed)
    return {
        "gamma_ks_distance": test.distance,
        "gamma_ks_p_value": test.p_value,
        "gamma_ks_textbook_p_value": test.textbook_p_value,
        "clock_resolution": test.clock_resolution,
        "gamma_shape_low": low,
        "gamma_shape_high": high,
        "local_gamma_shape": estimate_local_shape(intervals, settings.local_shape_run),
    }
