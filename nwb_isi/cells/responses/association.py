"""Tests whether subtypes differ in their classes of response.

The pipeline calls `subtype_responses` when a run has both subtypes and responses to events.
"""

import numpy as np
import pandas as pd
import scipy
from scipy import special

from nwb_isi.arguments import as_generator, as_table
from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.cells.responses.tables import SUBTYPE_RESPONSES, WITHIN_ANIMALS
from nwb_isi.declare.columns import ALL, OK, Row
from nwb_isi.errors import ArgumentError

_RANDOM_TABLES = 19_999


def subtype_responses(
    subtypes: pd.DataFrame, responses: pd.DataFrame, *, rng: int | np.random.Generator | None = 0
) -> pd.DataFrame:
    """Count the units of each subtype in each class of response, and test for independence.

    The p-value is the probability of a table no more probable than this one, given its margins:
    Fisher's for 2 x 2, and beyond that Freeman and Halton's, from 19,999 random tables.

    Parameters
    ----------
    subtypes : pandas.DataFrame
        With the columns ``unit`` and ``subtype``, and perhaps ``state`` and ``group``.
    responses : pandas.DataFrame
        From `event_responses`.
    rng : int, numpy.random.Generator or None, default 0
        Seeds the random tables.

    Returns
    -------
    pandas.DataFrame
        A row for each event, state and group that has two or more subtypes.

    Raises
    ------
    ArgumentError
        If the tables can't be joined to give each unit one subtype and one response.

    See Also
    --------
    event_responses : Classes each unit's response.

    References
    ----------
    Freeman GH, Halton JH (1951). Biometrika 38, 141-149.

    Examples
    --------
    >>> import pandas as pd
    >>> from nwb_isi.cells import subtype_responses
    >>> units = pd.DataFrame({"unit": range(6), "subtype": [0, 0, 0, 1, 1, 1]})
    >>> classes = ["Exc-None"] * 3 + ["Inh-None"] * 3
    >>> responses = units[["unit"]].assign(event="drop", status="ok", response_class=classes)
    >>> subtype_responses(units, responses)["p_value"].round(3).tolist()
    [0.1]
    """
    subtypes = as_table(subtypes, "subtypes", "isi_subtypes", ["unit", "subtype"])
    needed = ["unit", "event", "status", "response_class"]
    responses = as_table(responses, "responses", "event_responses", needed)
    subtypes = subtypes.assign(**{name: ALL for name in ("state", "group") if name not in subtypes})
    _check_units(subtypes, responses)
    return associate_subtypes(subtypes, responses.assign(block=0), rng)


def associate_subtypes(
    subtypes: pd.DataFrame, responses: pd.DataFrame, rng: int | np.random.Generator | None
) -> pd.DataFrame:
    """Return the rows of `subtype_responses`. Units are compared within each `block` of them."""
    # A clusterer's noise, -1, is no subtype.
    subtypes = subtypes[pd.to_numeric(subtypes["subtype"]).fillna(-1) >= 0]
    rows = []
    for event, event_rows in responses.groupby("event", sort=False):
        classed = event_rows.loc[event_rows["status"] == OK, ["unit", "block", "response_class"]]
        for (state, group), members in subtypes.groupby(["state", "group"], sort=False):
            if members["subtype"].nunique() > 1:
                units = members[["unit", "subtype"]].merge(classed, on="unit")
                row = _test_association(units, as_generator(rng))
                rows.append(row | {"event": event, "state": state, "group": group})
    return SUBTYPE_RESPONSES.frame(rows)


def _check_units(subtypes: pd.DataFrame, responses: pd.DataFrame) -> None:
    """Refuse tables that can't be joined to give each unit one subtype and one response."""
    labels = pd.to_numeric(subtypes["subtype"].dropna().astype(object), errors="coerce")
    if not (labels % 1 == 0).all():
        raise ArgumentError("The column subtype must hold whole numbers. Number them 0, 1, ...")
    for name, table, keys in (
        ("subtypes", subtypes, ["state", "group"]),
        ("responses", responses, ["event"]),
    ):
        if table.duplicated(["unit", *keys]).any():
            raise ArgumentError(
                f"{name} has a unit twice for one {' and '.join(keys)}. Keep the column "
                f"`{keys[0]}`, and give units of different recordings different values in `unit`."
            )
    kinds = {isinstance(unit, str) for table in (subtypes, responses) for unit in table["unit"]}
    if len(kinds) > 1:
        raise ArgumentError(
            "The columns `unit` mix names and numbers. Give each unit's row in the Units table "
            "in both subtypes and responses."
        )


def _test_association(units: pd.DataFrame, rng: np.random.Generator) -> Row:
    """Return the counts of subtype by class of response, and their test, as a row of the table."""
    if units["subtype"].nunique() < 2:
        return {"n_units": len(units), "status": "fewer than two subtypes have a classed response"}
    table = pd.crosstab(units["subtype"], units["response_class"])
    cells = [(subtype, name) for subtype in table.index for name in table.columns]
    if units["block"].nunique() > 1:
        test, p_value = WITHIN_ANIMALS, _permute_within_blocks(units, rng)
    else:
        test, p_value = _run_exact_test(table.to_numpy(), rng)
    return {
        "status": OK,
        "n_units": len(units),
        "test": test,
        "p_value": p_value,
        "subtype": [subtype for subtype, _ in cells],
        "response_class": [name for _, name in cells],
        "counts": table.to_numpy().ravel(),
    }


def _run_exact_test(counts: IntArray, rng: np.random.Generator) -> tuple[str, float]:
    """Return the name of the test that suits a contingency table, and its p-value."""
    if counts.shape[1] == 1:
        return "Fisher", 1.0
    if counts.shape == (2, 2):
        return "Fisher", float(scipy.stats.fisher_exact(counts).pvalue)
    margins = scipy.stats.random_table(counts.sum(axis=1), counts.sum(axis=0))
    drawn = margins.rvs(size=_RANDOM_TABLES, method="boyett", random_state=rng)
    n_as_rare = int((_measure_rarity(drawn) >= _measure_rarity(counts) - 1e-7).sum())
    return "Fisher-Freeman-Halton", (n_as_rare + 1) / (_RANDOM_TABLES + 1)


def _permute_within_blocks(units: pd.DataFrame, rng: np.random.Generator) -> float:
    """Return the p-value of chi-square, among random tables that keep each block's margins.

    Animals may differ both in their subtypes and in their responses, which is no link of the two.
    """
    codes = [pd.factorize(units[name])[0] for name in ("block", "subtype", "response_class")]
    blocks = np.zeros([code.max() + 1 for code in codes], np.int64)
    np.add.at(blocks, tuple(codes), 1)
    totals = np.zeros((_RANDOM_TABLES + 1, *blocks.shape[1:]))
    expected = np.zeros(blocks.shape[1:])
    for counts in blocks:
        margins = scipy.stats.random_table(counts.sum(axis=1), counts.sum(axis=0))
        totals[0] += counts
        totals[1:] += margins.rvs(size=_RANDOM_TABLES, method="boyett", random_state=rng)
        expected += margins.mean()
    chi_square = ((totals - expected)[:, expected > 0] ** 2 / expected[expected > 0]).sum(axis=1)
    return float((chi_square >= chi_square[0] - 1e-7).mean())


def _measure_rarity(tables: IntArray) -> FloatArray:
    """Return minus the log probability of each table, but for a term that the margins fix."""
    return np.asarray(special.gammaln(tables + 1).sum(axis=(-2, -1)))
