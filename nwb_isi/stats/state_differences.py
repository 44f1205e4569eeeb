"""Paired tests of whether the units' measures shift from one state to another.

A correlation can't tell: it is as high when every unit's value doubles as when none changes.
`intervals.comparisons.state_step` stores the results.
"""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from nwb_isi.arguments import as_table
from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.declare.columns import OK, Row
from nwb_isi.declare.options import rename_in_errors
from nwb_isi.stats.correlations import MEASURES, align_states, get_unit_numbers, number_samples
from nwb_isi.stats.nested import ANIMAL, MIN_SAMPLES, RECORDING, UNIT, correct_by_holm
from nwb_isi.stats.ranks import MIN_PAIRS, compute_signed_rank_p_value, estimate_shift
from nwb_isi.stats.settings import ComparisonSettings
from nwb_isi.stats.state_tables import STATE_DIFFERENCES

_RATIOS = ("ratio", "ratio_low", "ratio_high")
_ROUNDING = 1e-9


@rename_in_errors(max_compared_states="max_states")
def contrast_states(
    statistics: pd.DataFrame, *, max_states: int = ComparisonSettings.max_compared_states
) -> pd.DataFrame:
    """Test whether gamma shape, gamma scale, cv and rate shift between each pair of states.

    Each unit that was analysed in both states gives ln(second ÷ first). These get Wilcoxon's
    signed-rank test, and Hodges and Lehmann's estimate with its 95% interval.

    If the table has a column `file`, they are also averaged within each file and then each
    `subject_id`, and the animals get a paired t-test. Files without one count as one animal. With
    under 3 animals the files are tested, and with under 3 files the test over units stands.

    Parameters
    ----------
    statistics : pandas.DataFrame
        The table of `isi_statistics`, or the `units` of `compare`: a row for each unit and state.
    max_states : int, default 20
        If there are more states, those with the most analysed units are kept.

    Returns
    -------
    pandas.DataFrame
        The table `state_differences`: a row for each pair of states other than `all` and each
        measure, with the ratio second ÷ first, its interval and the p-values.

    Raises
    ------
    ArgumentError
        If a column is missing, or a unit has two rows for one state.

    See Also
    --------
    compare_states : Whether the units keep their order between states.
    nwb_isi.plots.plot_between_states : Draw one state against another.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from nwb_isi.stats import contrast_states
    >>> rest = pd.DataFrame({"unit": range(6), "state": "rest", "gamma_shape": np.arange(1, 7)})
    >>> run = rest.assign(state="run", gamma_shape=2 * rest["gamma_shape"])
    >>> table = pd.concat([rest, run]).assign(gamma_scale=0.1, cv=1.0, firing_rate=5.0)
    >>> contrast_states(table).loc[0, ["ratio", "p_value"]].astype(float).round(3).tolist()
    [2.0, 0.031]
    """
    statistics = as_table(statistics, "statistics", "isi_statistics")
    max_states = ComparisonSettings(max_compared_states=max_states).max_compared_states
    measures = [*MEASURES, "firing_rate"]
    if "short_epochs" not in statistics:
        statistics = statistics.assign(short_epochs=False)
    states, wide = align_states(statistics, [*measures, "short_epochs"], max_states)
    values = {key: column.to_numpy() for key, column in wide.items()}
    samples = None
    if "file" in statistics:
        by_unit = number_samples(statistics).groupby(get_unit_numbers(statistics).to_numpy())
        samples = by_unit.first().reindex(wide.index).to_numpy().T
    rows = []
    for first, second in combinations(states, 2):
        is_analysed = np.isfinite(values["cv", first] + values["cv", second])
        is_flagged = values["short_epochs", first] + values["short_epochs", second] > 0
        for name in measures:
            with np.errstate(divide="ignore", invalid="ignore"):
                changes = np.log(values[name, second]) - np.log(values[name, first])
            is_paired = is_analysed & np.isfinite(changes)
            changes = np.where(np.abs(changes) < _ROUNDING, 0, changes)[is_paired]
            row = _test_units(changes)
            if samples is not None:
                row |= _test_samples(changes, samples[0, is_paired], samples[1, is_paired], row)
            scope = {"first_state": first, "second_state": second, "measure": name}
            rows.append(scope | row | {"n_short_epochs": is_flagged[is_paired].sum()})
    return STATE_DIFFERENCES.frame(correct_over_rows(STATE_DIFFERENCES.frame(rows)))


def correct_over_rows(differences: pd.DataFrame) -> pd.DataFrame:
    """Return the table with the quoted p-values corrected over all tested rows of each measure."""
    quoted = differences.get("nested_p_value", differences["p_value"])
    by_measure = quoted.where(differences["status"] == OK).groupby(differences["measure"])
    return differences.assign(corrected_p_value=by_measure.transform(correct_by_holm))


def _test_units(changes: FloatArray) -> Row:
    """Return the cells of the test that takes each unit's change in logarithm as a sample."""
    row: Row = {"n_units": changes.size, "n_higher": (changes > 0).sum(), "status": OK}
    if changes.size < MIN_PAIRS:
        row["status"] = f"fewer than {MIN_PAIRS} units were analysed in both states"
    if changes.size:
        row |= dict(zip(_RATIOS, np.exp(estimate_shift(changes)), strict=True))
        row["p_value"] = compute_signed_rank_p_value(changes)
    return row


def _test_samples(
    changes: FloatArray, animals: IntArray, recordings: IntArray, over_units: Row
) -> Row:
    """Return the cells of the test over animals, or else recordings, or else units."""
    _, first_units, members = np.unique(recordings, return_index=True, return_inverse=True)
    level, means = RECORDING, _average_by(members, changes)
    if np.unique(animals).size >= MIN_SAMPLES:
        owners = np.unique(animals[first_units], return_inverse=True)[1]
        level, means = ANIMAL, _average_by(owners, means)
    if means.size < MIN_SAMPLES:
        cells = {f"nested_{name}": over_units.get(name) for name in (*_RATIOS, "p_value")}
        return cells | {"nested_level": UNIT, "nested_n": changes.size}
    mean, freedom = means.mean(), means.size - 1
    error = max(means.std(ddof=1) / np.sqrt(means.size), _ROUNDING)
    margin = special.stdtrit(freedom, 0.975) * error
    ratios = np.exp([mean, mean - margin, mean + margin])
    return {f"nested_{name}": ratio for name, ratio in zip(_RATIOS, ratios, strict=True)} | {
        "status": OK,
        "nested_level": level,
        "nested_n": means.size,
        "nested_p_value": 2 * special.stdtr(freedom, -abs(mean) / error),
    }


def _average_by(members: IntArray, values: FloatArray) -> FloatArray:
    return np.bincount(members, values) / np.bincount(members)
