"""Asks how the subtypes of one state differ in other states, and in their responses.

Subtypes are bound to differ in the data that defined them, so only other data can test them.
`ANALYSIS` declares this part of the subtypes to the pipeline.
"""

from dataclasses import dataclass

from nwb_isi.declare.analysis import Analysis
from nwb_isi.declare.options import Options, option
from nwb_isi.subtypes.contrasts import tables


@dataclass(frozen=True, kw_only=True)
class ContrastSettings(Options):
    """Which subtypes are followed elsewhere."""

    subtype_state: str | None = option(
        None,
        "The state whose subtypes are compared in every other state, and on their responses.",
        names_state=True,
    )


ANALYSIS = Analysis(
    name="contrasts",
    part_of="subtypes",
    settings={"Subtypes elsewhere": ContrastSettings},
    needs=("isi_statistics", "isi_subtypes"),
    uses=("event_responses", "light_responses", "drug_responses"),
    gives=tables.TABLES,
    pool_gives=(tables.SUBTYPE_CONTRASTS,),
    needs_units=True,
    defines=("run", "pool", "findings", "methods", "figures"),
    folder=__name__,
)
