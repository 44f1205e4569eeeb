"""Surrogates of a membrane potential, and the test of repeats against them."""

from nwb_isi.declare.analysis import Analysis
from nwb_isi.repeats.surrogates import settings, tables

ANALYSIS = Analysis(
    name="surrogates",
    part_of="repeats",
    settings=settings.SurrogateSettings,
    needs=("vm_repeats",),
    gives=tables.TABLES,
    # The traits come first: the test then has the counts of the surrogates that they searched.
    uses=("vm_repeat_traits",),
    defines=("per_series", "findings", "methods", "figures"),
    folder=__name__,
)
