"""Measures how often a unit keeps its subtype when its intervals are resampled.

`subtype_stability` is for a user's own model. The step calls `resample_features` while a unit is in
memory, and assigns the resamples once the subtypes are known.
"""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.aliases import SpikeTrains
from nwb_isi.arguments import as_generator, make_type_error
from nwb_isi.arrays import FloatArray, Seed
from nwb_isi.declare.options import rename_in_errors
from nwb_isi.errors import ArgumentError
from nwb_isi.intervals.gamma import fit_gamma_once, shape_from_log_gap
from nwb_isi.intervals.one_train import DEFAULT_MIN_ISI
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.recording.observed import Intervals, compute_log_gaps
from nwb_isi.spiketrains import as_trains
from nwb_isi.stats.resampling import resample_block_means
from nwb_isi.stats.settings import SUBTYPE_FEATURES
from nwb_isi.subtypes.validation.inputs import count_subtypes, iterate_intervals
from nwb_isi.subtypes.validation.settings import ValidationSettings

if TYPE_CHECKING:
    from nwb_isi.subtypes.isica import ISICA

# A resample's log gap and variance are kept above this, as rounding can take them to 0 or below.
_MIN_SPREAD = 1e-12


@rename_in_errors(stability_resamples="n_resamples")
def subtype_stability(
    spiketrains: SpikeTrains,
    model: "ISICA",
    *,
    n_resamples: int = ValidationSettings.stability_resamples,
    min_isi: pq.Quantity = DEFAULT_MIN_ISI,
    sort_spikes: bool = IntervalSettings.sort_spikes,
    rng: Seed = None,
    time_unit: str | None = None,
) -> FloatArray:
    """Return, for each unit, the fraction of resamples of its intervals that keep its subtype.

    Blocks of consecutive intervals are drawn with replacement, and `model` assigns the gamma
    shape and cv of each resample. The subtypes themselves stay as fitted.

    Parameters
    ----------
    spiketrains : neo.SpikeTrain or iterable of them
        Units that the model was fitted to, in any order, or new ones. Any source that `analyse`
        takes will do.
    model : ISICA
        Fitted to gamma shape and cv, with two subtypes or more. Columns without names must be
        in that order.
    n_resamples : int, default 200
        Resamples of each unit.
    min_isi : quantities.Quantity, default 0 s
        Intervals shorter than this are dropped.
    sort_spikes : bool, default False
        Sort spike times that step backwards, rather than refuse the train.
    rng : int or numpy.random.Generator, optional
        Seed. A unit's result doesn't depend on the other units.
    time_unit : str, optional
        The unit of spike times that are given as plain arrays, such as "s".

    Returns
    -------
    ndarray of shape (units,)
        From 0 to 1, in the order of the trains. A unit near the border of two subtypes has about
        0.5.

    Raises
    ------
    AnalysisError
        If the model has one subtype, or a train can't be analysed.
    ArgumentError
        If the model is not fitted, or not to gamma shape and cv.

    See Also
    --------
    subtype_agreement : Whether units keep their subtype in another state.

    Examples
    --------
    A simulated regular unit, and a model of simulated bursty and regular ones:

    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi import ISICA
    >>> from nwb_isi.subtypes import subtype_stability
    >>> rng = np.random.default_rng(0)
    >>> features = rng.normal([[0.5, 1.4], [4, 0.5]] * 20, 0.05)
    >>> model = ISICA(n_starts=20, n_draws=99, random_state=0).fit(features)
    >>> train = neo.SpikeTrain(rng.gamma(4, 0.05, 500).cumsum(), 200, "s")
    >>> subtype_stability(train, model, rng=0).tolist()
    [1.0]
    """
    spiketrains = as_trains(spiketrains, time_unit)
    n_resamples = ValidationSettings(stability_resamples=n_resamples).stability_resamples
    remedy = "Give a fitted model: ISICA().fit(statistics[['gamma_shape', 'cv']])."
    if isinstance(model, type) or not hasattr(model, "predict"):
        raise make_type_error(model, "model", remedy)
    if not hasattr(model, "labels_"):
        raise ArgumentError(f"The model has found no subtypes yet. {remedy}")
    count_subtypes(model.labels_)
    names = list(getattr(model, "feature_names_in_", ()))
    if model.n_features_in_ != 2 or (names and set(names) != set(SUBTYPE_FEATURES)):
        raise ArgumentError("Only gamma_shape and cv can be resampled. Fit the model to those.")
    seed, stabilities = int(as_generator(rng).integers(2**63)), []
    for intervals in iterate_intervals(spiketrains, min_isi, sort_spikes):
        observed = [fit_gamma_once(intervals).shape, intervals.values.std() / intervals.mean]
        if (
            not names
            and _was_fitted_to(model, observed[::-1])
            and not _was_fitted_to(model, observed)
        ):
            raise ArgumentError(f"The model's columns are cv, then gamma shape. {remedy}")
        rows = np.vstack([observed, resample_features(intervals, n_resamples, seed)])
        labels = model.predict(
            pd.DataFrame(rows, columns=SUBTYPE_FEATURES)[names] if names else rows
        )
        stabilities.append(np.mean(labels[1:] == labels[0]))
    return np.array(stabilities)


def _was_fitted_to(model: "ISICA", row: list[float]) -> bool:
    """Return whether the model saw this row of features, to single precision."""
    fitted = getattr(model, "_fitted_features", np.empty((0, 2)))
    return bool(np.isclose(fitted, row, rtol=1e-6, atol=0).all(axis=1).any())


def resample_features(intervals: Intervals, n_resamples: int, seed: int) -> FloatArray:
    """Return the gamma shape and cv of each block-bootstrap resample."""
    relative = intervals.values / intervals.mean
    terms = [relative, (relative - 1) ** 2, intervals.log_gaps]
    mean, square, gaps = resample_block_means(terms, n_resamples, seed)
    gaps = np.maximum(gaps - compute_log_gaps(mean), _MIN_SPREAD)
    variances = np.maximum(square - (mean - 1) ** 2, _MIN_SPREAD)
    shapes = np.exp(np.interp(np.log(gaps), *_tabulate_shape_curve()))
    return np.column_stack([shapes, np.sqrt(variances) / mean])


@cache
def _tabulate_shape_curve() -> tuple[FloatArray, FloatArray]:
    """Return ln k against the logarithm of the log gap, which is nearly a straight line."""
    gaps = np.geomspace(_MIN_SPREAD, 1e3, 2000)
    return np.log(gaps), np.log([shape_from_log_gap(gap) for gap in gaps])
