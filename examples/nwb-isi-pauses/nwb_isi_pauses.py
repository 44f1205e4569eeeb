"""An added analysis: how often each unit pauses."""

from dataclasses import dataclass

from nwb_isi import Analysis, Column, Finding, Options, Panel, Table, option


@dataclass(frozen=True, kw_only=True)
class PauseSettings(Options):
    pause_length: float = option(0.5, "An interval longer than this is a pause.", unit="s", above=0)


PAUSES = Table.of_units(
    "pauses",
    "The pauses of each unit in each state.",
    Column("status", "text", "`ok`, or why the row has no values."),
    Column("pause_share", "float", "The share of the intervals that are pauses."),
)


def per_unit(unit, inputs):
    if unit.skip_reason:
        yield PAUSES, {"status": unit.skip_reason}
    else:
        is_pause = unit.intervals.values > inputs.settings.pause_length
        yield PAUSES, {"status": "ok", "pause_share": is_pause.mean()}


def shares(results):
    return results["pauses"].query("state == 'all' and status == 'ok'")["pause_share"]


def findings(results):
    median = shares(results).median()
    yield Finding("Pauses", [f"The median unit pauses in {median:.1%} of its intervals."])


def figures(results):
    def draw(ax):
        ax.hist(shares(results))
        ax.set(xlabel="Share of intervals that are pauses", ylabel="Units")

    yield Panel("Pauses", "pause-shares", "How often the units pause.", draw)


ANALYSIS = Analysis(
    name="pauses",
    settings=PauseSettings,
    gives=(PAUSES,),
    per_unit=per_unit,
    findings=findings,
    figures=figures,
)
