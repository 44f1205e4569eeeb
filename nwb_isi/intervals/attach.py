"""Copies the rows of a result table onto their spike trains, as Neo annotations.

This is for users who go on working in Neo or Elephant. The pipeline doesn't call it.
"""

import pandas as pd

from nwb_isi.aliases import SpikeTrains, Train
from nwb_isi.declare.columns import ALL
from nwb_isi.errors import ArgumentError
from nwb_isi.recording.trains import get_unit_name
from nwb_isi.spiketrains import as_trains
from nwb_isi.text import make_unique

# These identify the row or are read from the train. Written back, n_nan would be counted twice.
_NOT_RESULTS = ("unit", "unit_name", "state", "location", "n_nan")


def attach_results(
    spiketrains: SpikeTrains, table: pd.DataFrame, *, state: str = ALL, prefix: str = ""
) -> None:
    """Annotate each train, in place, with its row of a result table.

    Each column becomes an annotation, which replaces any of the same name. Values are plain
    numbers in the table's units. A train without a row is left as it is.

    Parameters
    ----------
    spiketrains : neo.SpikeTrain or iterable of them
        The trains that the table was made from, in the same order.
    table : pandas.DataFrame
        Any table with a `unit` column and at most one row for a unit in a state.
    state : str, default "all"
        Which rows to take, if the table has a `state` column.
    prefix : str, default ""
        Put before each name, to keep several states or tables apart.

    Raises
    ------
    ArgumentError
        If the table's units don't match the trains, or it lacks the state.

    See Also
    --------
    isi_statistics : Makes such a table.

    Examples
    --------
    >>> import neo
    >>> from nwb_isi import attach_results, isi_statistics
    >>> trains = [neo.SpikeTrain([0.1, 0.5, 1.2], units="s", t_stop=2)]
    >>> attach_results(trains, isi_statistics(trains))
    >>> trains[0].annotations["firing_rate"]
    1.5
    """
    trains = as_trains(spiketrains)
    rows = _select_state(table, state).to_dict("records")
    # `annotate` keeps units of equal name apart.
    unique_names = make_unique([get_unit_name(train, index) for index, train in enumerate(trains)])
    for row in rows:
        _check_match(trains, unique_names, row["unit"], row.get("unit_name"))
    for row in rows:
        results = {f"{prefix}{key}": cell for key, cell in row.items() if key not in _NOT_RESULTS}
        # A new dict, because the slices of a train share one with it and with each other.
        train = trains[row["unit"]]
        train.annotations = train.annotations | results


def _select_state(table: pd.DataFrame, state: str) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or "unit" not in table:
        raise ArgumentError("The table has no `unit` column. Pass one with a row for each unit.")
    if "state" in table and len(table):
        states = list(table["state"].unique())
        if state not in states:
            raise ArgumentError(f"The table has no state {state!r}. Choose one of {states}.")
        table = table[table["state"] == state]
    if table["unit"].duplicated().any():
        raise ArgumentError("The table has several rows for one unit. Select one for each.")
    return table


def _check_match(trains: list[Train], unique_names: list[str], unit: int, name: str | None) -> None:
    """Raise ArgumentError unless the train at index `unit` exists and has the table's name."""
    remedy = "Pass the trains that the table was made from, in the same order."
    if not 0 <= unit < len(trains):
        raise ArgumentError(f"The table has unit {unit}, but {len(trains)} trains came. {remedy}")
    train_name = get_unit_name(trains[unit], unit)
    if name is not None and str(name) not in (train_name, unique_names[unit]):
        raise ArgumentError(f"Unit {unit} is {name!r} in the table, not {train_name!r}. {remedy}")
