"""Takes the responses back out of the pooled units, where each kind of event has its own columns.

The `pool` steps and the findings of `compare` read them from here.
"""

import pandas as pd

from nwb_isi.declare.columns import ALL, Table
from nwb_isi.recording.unit_table import EVENT_NAME


def stack_responses(units: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Return a row for each pooled unit and kind of event, with the table's plain columns.

    `unit` numbers the units across the files, and `block` says which of them share an animal.
    """
    whole, parts = units[units["state"] == ALL], []
    blocks = _number_blocks(whole)
    for column in whole.filter(regex=f"^{table.name}_(.*_)?{EVENT_NAME}$"):
        prefix = column.removesuffix(EVENT_NAME)
        rows = whole[whole[column].notna()]
        if rows.empty:
            continue
        cells = {name: rows[prefix + name] for name in table.names if prefix + name in rows}
        event = prefix.removeprefix(f"{table.name}_").removesuffix("_")
        parts.append(
            pd.DataFrame(cells).assign(
                unit=rows["pooled_unit"],
                block=blocks,
                event=event or _join_names(list(rows[column].unique())),
            )
        )
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=["event"])


def _join_names(names: list[str]) -> str:
    """Return one name for events that the recordings call by these."""
    return " or ".join(names if len(names) < 3 else [names[0], f"{len(names) - 1:,} others"])


def _number_blocks(units: pd.DataFrame) -> pd.Series:
    """Return a number for each unit's animal, or for its file where the animal is unknown.

    If every unit is alone in its block, they are independent, and all get the same number.
    """
    animals = units.get("subject_id", units["file"]).astype(object)
    blocks = pd.Series(pd.factorize(animals.mask(animals.isin([""])).fillna(units["file"]))[0])
    return (blocks * 0 if blocks.is_unique else blocks).set_axis(units.index)
