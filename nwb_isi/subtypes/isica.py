"""ISICA, the inter-spike interval classification analysis, as a scikit-learn estimator.

This is the class for use from Python. It checks its input, and leaves the work to `search`, which
the command calls directly.
"""

import numbers
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from nwb_isi.arguments import require_features
from nwb_isi.arrays import FloatArray, IntArray, Seed
from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.stats.modes import measure_weakest_gap
from nwb_isi.subtypes.clusterer import (
    Partition,
    find_count_parameter,
    fit_partition,
    make_one_cluster,
)
from nwb_isi.subtypes.cosine_kmeans import (
    compute_centers,
    compute_jumps,
    find_nearest_center,
)
from nwb_isi.subtypes.gaussian_null import run_cluster_test
from nwb_isi.subtypes.search import (
    Subtypes,
    compute_normality_p_value,
    find_subtypes,
    make_directions,
    spawn_generators,
    warn_of_too_few_draws,
)
from nwb_isi.subtypes.settings import SubtypeSettings


class ISICA(ClusterMixin, BaseEstimator):
    """Find subtypes among units from the gamma shape and cv of their intervals.

    Units are clustered by k-means with cosine distance, and the jump method proposes K: the one
    with the largest ``d(K)**-Y - d(K - 1)**-Y``, where d is the distortion. That K stands only
    if the logarithms of the features split, in two or in K, more tightly than draws from one
    Gaussian do. Otherwise there is one subtype. The result doesn't depend on the order of the rows.

    Cosine distance sees shape ÷ cv alone, so subtypes are not cell types: see `firing_types`.

    Parameters
    ----------
    clusterer : scikit-learn clusterer or pipeline, optional
        Takes the place of k-means, and gets the features as given. Its ``n_clusters`` or
        ``n_components`` is chosen by the jump method. If it has neither, its own number of
        clusters is ``jump_k_``, and ``distortions_`` and ``jumps_`` are empty.
    max_clusters : int, default 6
        Largest K that is tried. K stays below the number of units.
    n_starts : int, default 10,000
        Random starts of k-means for each K.
    jump_power : float, optional
        Y. By default (features - 1) / 2, because cosine distance ignores one dimension.
    n_draws : int, default 9,999
        Draws from the Gaussian. The least possible p-value is 1 / (1 + n_draws).
    alpha : float, default 0.05
        There is one subtype unless the p-value is below this.
    min_units : int, default 10
        Fewer units than this are refused.
    random_state : int, SeedSequence, Generator or RandomState, optional
        Source of the starts and the draws.

    Attributes
    ----------
    labels_ : ndarray of shape (units,)
        Each unit's subtype: 0, 1, ... by rising mean gamma shape. That is the column named
        ``gamma_shape``, or else the first. A `clusterer` may leave units as noise, which is -1.
    n_clusters_ : int
        ``jump_k_`` if ``p_value_ < alpha``, otherwise 1.
    cluster_centers_ : ndarray of shape (n_clusters_, features)
        The direction of each subtype, as a unit vector.
    distortions_, jumps_ : ndarray
        For K = 1, 2, ...: the mean over starts of the mean distance to the own centre, and the
        jump.
    jump_k_ : int
        The K with the largest jump, whatever the p-value.
    cluster_index_ : float
        Within-cluster over total sum of squares of the 2-means split of the log features.
    null_cluster_indices_ : ndarray of shape (n_draws,)
        The same for each draw from a Gaussian with their covariance.
    jump_index_ : float
        The index for ``jump_k_`` clusters; NaN unless that is 3 or more.
    p_value_ : float
        (1 + draws at least as tight, in two or in their own K) / (1 + draws).
    dip_p_value_ : float
        Hartigan's dip test between the two neighbouring subtypes with the least clear gap. Unless
        it is small, they may be parts of one continuum. NaN for one subtype.
    normality_p_values_ : ndarray of shape (features,)
        D'Agostino-Pearson test of each feature, which decides nothing. NaN for a constant
        feature or under 8 units.

    See Also
    --------
    isi_statistics : Gives the gamma shape and cv of each unit.
    firing_types : Kinds of cell, from firing rate and spike width as well.
    nwb_isi.subtypes.subtype_stability : How firmly each unit belongs to its subtype.
    nwb_isi.plots.plot_subtypes : Draws a fitted model.

    References
    ----------
    Li M, Zhao F, Lee J, Wang D, Kuang H, Tsien JZ (2015). Computational classification approach
    to profile neuron subtypes from brain activity mapping data. Scientific Reports 5:12474.

    Sugar CA, James GM (2003). Finding the number of clusters in a dataset: an
    information-theoretic approach. JASA 98, 750–763.

    Liu Y, Hayes DN, Nobel A, Marron JS (2008). Statistical significance of clustering for
    high-dimension, low-sample size data. JASA 103, 1281–1293.

    Examples
    --------
    Simulated units, 30 bursty and 30 close to Poisson:

    >>> import numpy as np
    >>> from nwb_isi import ISICA
    >>> rng = np.random.default_rng(0)
    >>> bursty = rng.normal([0.46, 1.7], [0.05, 0.2], (30, 2))
    >>> poisson = rng.normal([1.0, 1.0], [0.1, 0.1], (30, 2))
    >>> model = ISICA(random_state=0).fit(np.vstack([bursty, poisson]))
    >>> model.n_clusters_, model.p_value_
    (2, 0.0001)
    >>> model.predict([[0.4, 1.9], [1.1, 0.9]]).tolist()
    [0, 1]
    """

    def __init__(
        self,
        *,
        clusterer: BaseEstimator | None = None,
        max_clusters: int = SubtypeSettings.max_subtypes,
        n_starts: int = SubtypeSettings.subtype_starts,
        jump_power: float | None = SubtypeSettings.jump_power,
        n_draws: int = SubtypeSettings.subtype_draws,
        alpha: float = SubtypeSettings.subtype_alpha,
        min_units: int = SubtypeSettings.min_group_units,
        random_state: Seed | np.random.RandomState = None,
    ) -> None:
        self.clusterer = clusterer
        self.max_clusters = max_clusters
        self.n_starts = n_starts
        self.jump_power = jump_power
        self.n_draws = n_draws
        self.alpha = alpha
        self.min_units = min_units
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: None = None) -> Self:
        """Find the subtypes.

        Parameters
        ----------
        X : array-like of shape (units, features)
            Gamma shape and cv, and any further features. All positive, and not standardised.
        y : None
            Ignored.

        Returns
        -------
        ISICA
            This estimator, fitted.

        Raises
        ------
        AnalysisError
            If a value is not positive and finite, or the units are too few or all alike.
        ArgumentError
            If a parameter is out of range, or `X` is no table of two features or more.
        """
        self._check_parameters()
        features = self._validate_features(X, reset=True)
        if len(features) < self.min_units:
            raise AnalysisError(
                f"ISICA needs at least {self.min_units} units, and got n_samples={len(features)}. "
                "Pool more units, or lower min_units."
            )
        settings = SubtypeSettings(
            max_subtypes=self.max_clusters,
            subtype_starts=self.n_starts,
            jump_power=self.jump_power,
            subtype_draws=self.n_draws,
            subtype_alpha=self.alpha,
        )
        order = np.lexsort(features.T)
        ordered = features[order]
        self._partition: Partition | None = None
        if self.clusterer is None:
            result = find_subtypes(features, settings, self.random_state, self._find_shape_column())
        else:
            result = self._search_with_clusterer(ordered, settings)
            result = replace(result, labels=result.labels[np.argsort(order)])
        self.labels_, self.cluster_centers_ = result.labels, result.centers
        self.distortions_, self.jumps_, self.jump_k_ = (
            result.distortions,
            result.jumps,
            result.jump_k,
        )
        self.cluster_index_, self.null_cluster_indices_, self.jump_index_, self.p_value_ = (
            result.test
        )
        self.n_clusters_, self.dip_p_value_ = len(result.centers), result.dip_p_value
        self.normality_p_values_ = np.array(
            [compute_normality_p_value(column) for column in ordered.T]
        )
        self._fitted_features, self._fitted_labels = ordered, self.labels_[order]
        return self

    def predict(self, X: ArrayLike) -> IntArray:
        """Assign units to the subtype whose centre is nearest in cosine distance.

        A `clusterer` that has a ``predict`` of its own decides instead.

        Parameters
        ----------
        X : array-like of shape (units, features)
            The same features as in `fit`, of the same units or of new ones.

        Returns
        -------
        ndarray of int
            Each unit's subtype, numbered as in ``labels_``.

        Raises
        ------
        AnalysisError
            If a value is not positive and finite.
        """
        check_is_fitted(self, "cluster_centers_")
        features = self._validate_features(X, reset=False)
        if self._partition is not None and hasattr(self._partition.estimator, "predict"):
            return self._partition.predict(features)
        return find_nearest_center(features, self.cluster_centers_)

    def _search_with_clusterer(self, features: FloatArray, settings: SubtypeSettings) -> Subtypes:
        """Do as `find_subtypes` does, with the user's clusterer in place of k-means."""
        warn_of_too_few_draws(settings)
        n_distinct, count_parameter = (
            len(make_directions(features).distinct),
            find_count_parameter(self.clusterer),
        )
        starts_rng, draws_rng = spawn_generators(self.random_state)
        shapes, seed = features[:, self._find_shape_column()], int(starts_rng.integers(2**32))
        if count_parameter is None:
            proposed = fit_partition(self.clusterer, features, shapes, seed)
            distortions, jumps, jump_k = np.empty(0), np.empty(0), int(proposed.labels.max()) + 1
        else:
            candidates = [make_one_cluster(features)] + [
                fit_partition(self.clusterer, features, shapes, seed, **{count_parameter: k})
                for k in range(2, min(self.max_clusters, n_distinct, len(features) - 1) + 1)
            ]
            distortions = np.array(
                [candidate.compute_distortion(features) for candidate in candidates]
            )
            jumps = compute_jumps(distortions, self.jump_power or (self.n_features_in_ - 1) / 2)
            jump_k = int(np.argmax(jumps)) + 1
            proposed = candidates[jump_k - 1]
        test = run_cluster_test(
            np.log(features),
            jump_k,
            max_clusters=self.max_clusters,
            jump_power=None,
            n_draws=self.n_draws,
            rng=draws_rng,
        )
        self._partition = proposed if test.p_value < self.alpha else make_one_cluster(features)
        labels = self._partition.labels
        dip = measure_weakest_gap(np.log(features), labels, draws_rng)
        return Subtypes(
            labels, compute_centers(features, labels), distortions, jumps, jump_k, test, dip
        )

    def _find_shape_column(self) -> int:
        names = list(getattr(self, "feature_names_in_", ()))
        return names.index("gamma_shape") if "gamma_shape" in names else 0

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags

    def _check_parameters(self) -> None:
        minima = {"max_clusters": 2, "n_starts": 1, "n_draws": 1, "min_units": 3}
        for name, minimum in minima.items():
            value = getattr(self, name)
            if not isinstance(value, numbers.Integral) or int(value) < minimum:
                raise ArgumentError(
                    f"{name} is {value!r}. Give a whole number, at least {minimum}."
                )
        if not _is_within(self.alpha, 1):
            raise ArgumentError(f"alpha is {self.alpha!r}. Give a number above 0, at most 1.")
        if self.jump_power is not None and not _is_within(self.jump_power, 10):
            raise ArgumentError(
                f"jump_power is {self.jump_power!r}. Give None, or a number above 0, at most 10."
            )

    def _validate_features(self, X: ArrayLike, *, reset: bool) -> FloatArray:
        """Return `X` as positive, finite floats. `reset` records its columns, as `fit` must."""
        require_features(X, "X")
        try:
            features = validate_data(
                self,
                X,
                reset=reset,
                dtype=np.float64,
                ensure_all_finite=False,
                ensure_min_features=2 if reset else 1,
            )
        except ValueError as error:
            raise ArgumentError(
                f"ISICA takes a row for each unit, with its gamma shape and cv. {error}"
            ) from None
        _refuse_rows(
            ~np.isfinite(features),
            "NaN or inf in the features",
            "Keep only the units whose status is 'ok'.",
        )
        _refuse_rows(
            features <= 0,
            "Negative values in data" if (features < 0).any() else "Zeros in the features",
            "ISICA takes logarithms: pass positive features, neither centred nor standardised.",
        )
        return features


def _is_within(value: object, maximum: float) -> bool:
    return isinstance(value, numbers.Real) and 0 < float(value) <= maximum


def _refuse_rows(is_bad: np.ndarray, cause: str, remedy: str) -> None:
    """Raise an AnalysisError that names the first row with a bad value, if there is one."""
    if (rows := np.flatnonzero(is_bad.any(axis=1))).size:
        raise AnalysisError(
            f"{cause}: {rows.size} of {len(is_bad)} units, first in row {rows[0]}. {remedy}"
        )
