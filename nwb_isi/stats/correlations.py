"""Regressions over units: a measure in one state against another, and D against firing rate.

D is the log-likelihood ratio of the gamma to the log-normal. The input is the table of
`isi_statistics`, and `intervals.comparisons.state_step` stores the results.
"""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from nwb_isi.arguments import as_table
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import ALL, OK, Row
from nwb_isi.declare.options import rename_in_errors
from nwb_isi.errors import ArgumentError
from nwb_isi.stats.nested import ANIMAL, MIN_SAMPLES, RECORDING, UNIT
from nwb_isi.stats.ranks import compute_clustered_p_value, correlate_ranks
from nwb_isi.stats.samples import get_column, get_numbers, has_variation
from nwb_isi.stats.settings import ComparisonSettings
from nwb_isi.stats.state_tables import RATE_REGRESSIONS, STATE_CORRELATIONS

MEASURES = ("gamma_shape", "gamma_scale", "cv")
_MIN_UNITS = 3  # A line passes exactly through any two.


@rename_in_errors(max_compared_states="max_states")
def compare_states(
    statistics: pd.DataFrame, *, max_states: int = ComparisonSettings.max_compared_states
) -> pd.DataFrame:
    """Correlate gamma shape, gamma scale and cv between each pair of states other than `all`.

    The line is second = slope × first + intercept, over the units that have both values.

    Parameters
    ----------
    statistics : pandas.DataFrame
        The table of `isi_statistics`, with a row for each unit and state.
    max_states : int, default 20
        If there are more states, those with the most analysed units are kept, and a last row says
        so.

    Returns
    -------
    pandas.DataFrame
        The table `state_correlations`: a row for each pair of states and measure, with Pearson's r,
        its p-value, the slope and the intercept.

    Raises
    ------
    ArgumentError
        If a column is missing, or a unit has two rows for one state.

    See Also
    --------
    contrast_states : Whether the values shift, which a correlation doesn't show.
    nwb_isi.plots.plot_between_states : Draw one state against another.

    Examples
    --------
    >>> import pandas as pd
    >>> from nwb_isi.stats import compare_states
    >>> k = [1.0, 2.0, 4.0, 2.0, 4.0, 8.0]
    >>> table = pd.DataFrame({"unit": [0, 1, 2] * 2, "state": ["rest"] * 3 + ["run"] * 3})
    >>> compare_states(table.assign(gamma_shape=k, gamma_scale=k, cv=k))["slope"].round(6).tolist()
    [2.0, 2.0, 2.0]
    """
    statistics = as_table(statistics, "statistics", "isi_statistics")
    max_states = ComparisonSettings(max_compared_states=max_states).max_compared_states
    kept, wide = align_states(statistics, list(MEASURES), max_states)
    states = rank_states_by_units(statistics)
    rows = [
        {"first_state": first, "second_state": second, "measure": name}
        | _fit_line(wide[name, first].to_numpy(), wide[name, second].to_numpy())
        for first, second in combinations(kept, 2)
        for name in MEASURES
    ]
    if len(states) > max_states:
        rows.append({"status": f"only the {max_states} fullest of {len(states)} states compared"})
    return STATE_CORRELATIONS.frame(rows)


def regress_on_rate(statistics: pd.DataFrame) -> pd.DataFrame:
    """Regress D = ln L(gamma) − ln L(log-normal) on firing rate, over the units of each state.

    D is a sum over intervals, so its size grows with the rate even where the shape is the same.
    Quote `per_interval_correlation`: Spearman's correlation of D ÷ `n_intervals` with the rate.

    Parameters
    ----------
    statistics : pandas.DataFrame
        The table of `isi_statistics`, with a row for each unit and state.

    Returns
    -------
    pandas.DataFrame
        The table `rate_regressions`: a row for each state, with Pearson's r, its p-value, the slope
        (per Hz) and the intercept. If the table has `n_intervals`, also `per_interval_correlation`
        and `per_interval_p_value`; if it has `file` too, their test over animals or recordings.

    See Also
    --------
    nwb_isi.intervals.log_likelihood_ratio : D for one train.
    nwb_isi.plots.plot_likelihood_ratio : Draw D per interval against the rate.

    Examples
    --------
    >>> import pandas as pd
    >>> from nwb_isi.stats import regress_on_rate
    >>> table = pd.DataFrame({"firing_rate": [1, 2, 3], "log_likelihood_ratio": [5, 0, -5]})
    >>> regress_on_rate(table.assign(state="all"))["slope"].round(6).tolist()
    [-5.0]
    """
    statistics = as_table(statistics, "statistics", "isi_statistics")
    rate, ratio = (
        get_numbers(statistics, "firing_rate"),
        get_numbers(statistics, "log_likelihood_ratio"),
    )
    states = get_column(statistics, "state").to_numpy()
    samples = number_samples(statistics) if "file" in statistics else None
    counts = get_numbers(statistics, "n_intervals") if "n_intervals" in statistics else None
    rows = []
    for state, members in statistics.groupby(states, sort=False).indices.items():
        row = {"state": state} | _fit_line(rate[members], ratio[members])
        if counts is not None:
            known = members[np.isfinite(rate + ratio)[members] & (counts[members] > 0)]
            x, y = rate[known], ratio[known] / counts[known]
            row["per_interval_correlation"], row["per_interval_p_value"] = correlate_ranks(x, y)
            if samples is not None:
                row |= _test_over_samples(x, y, samples.iloc[known])
        rows.append(row)
    return RATE_REGRESSIONS.frame(rows)


def _test_over_samples(x: FloatArray, y: FloatArray, samples: pd.DataFrame) -> Row:
    """Return the cells of a rank correlation's test over animals, or recordings, or else units."""
    p_value = correlate_ranks(x, y)[1]
    for level, members in samples.items():
        if (n_samples := members.nunique()) >= MIN_SAMPLES and np.isfinite(p_value):
            p_value = max(p_value, compute_clustered_p_value(x, y, members.to_numpy()))
            return {"nested_level": level, "nested_n": n_samples, "nested_p_value": p_value}
    return {"nested_level": UNIT, "nested_n": x.size, "nested_p_value": p_value}


def number_samples(statistics: pd.DataFrame) -> pd.DataFrame:
    """Return a number for each row's animal and recording. Unknown animals count as one."""
    animals = statistics.get("subject_id", pd.Series("", statistics.index))
    return pd.DataFrame(
        {
            ANIMAL: pd.factorize(animals.mask(animals.isin(["", "unknown"])))[0],
            RECORDING: pd.factorize(get_column(statistics, "file"))[0],
        }
    )


def get_unit_numbers(statistics: pd.DataFrame) -> pd.Series:
    """Return the column that tells units apart, in one recording or in the units of `compare`."""
    return get_column(statistics, "pooled_unit" if "pooled_unit" in statistics else "unit")


def align_states(
    statistics: pd.DataFrame, columns: list[str], max_states: int
) -> tuple[list[str], pd.DataFrame]:
    """Return the states to compare, and a row for each unit with columns by (column, state)."""
    keys = pd.MultiIndex.from_arrays(
        [get_unit_numbers(statistics), get_column(statistics, "state")]
    )
    if keys.has_duplicates:
        raise ArgumentError(
            "A unit has two rows for one state. In a table pooled from several recordings, "
            "give each unit its own value in the column `unit`."
        )
    kept = sorted(rank_states_by_units(statistics)[:max_states])
    values = pd.DataFrame({name: get_numbers(statistics, name) for name in columns}, keys)
    return kept, pd.DataFrame(values[statistics["state"].isin(kept).to_numpy()].unstack())


def rank_states_by_units(statistics: pd.DataFrame) -> list[str]:
    """Return the states other than `all`, by falling number of analysed units, then by name."""
    analysed = pd.Series(np.isfinite(get_numbers(statistics, "cv")))
    counts = analysed.groupby(statistics["state"].to_numpy()).sum().drop(ALL, errors="ignore")
    return list(counts.sort_values(ascending=False, kind="stable").index)


def _fit_line(x: FloatArray, y: FloatArray) -> Row:
    """Return the cells for the least-squares line of y on x, or the reason why there is none."""
    both = np.isfinite(x) & np.isfinite(y)
    x, y = x[both], y[both]
    if x.size < _MIN_UNITS:
        return {"n_units": x.size, "status": f"fewer than {_MIN_UNITS} units have both values"}
    if not (has_variation(x) and has_variation(y)):
        return {"n_units": x.size, "status": "the values don't vary"}
    # As scipy.stats.linregress, whose import would take longer than a small run.
    (x_variance, covariance), (_, y_variance) = np.cov(x, y)
    r, slope = (
        min(max(covariance / np.sqrt(x_variance * y_variance), -1.0), 1.0),
        covariance / x_variance,
    )
    return {
        "n_units": x.size,
        "status": OK,
        "correlation": r,
        "p_value": special.betainc(x.size / 2 - 1, 0.5, (1 - r) * (1 + r)),
        "slope": slope,
        "intercept": y.mean() - slope * x.mean(),
    }
