"""Says why parts of a recording are not analysed, and refuses one in which nothing can be."""

from collections.abc import Callable, Iterable

from nwb_isi.declare.analysis import Analysis, NothingFound
from nwb_isi.declare.notes import Note
from nwb_isi.errors import NothingToAnalyseError
from nwb_isi.pipeline.settings import Settings
from nwb_isi.pipeline.steps import Steps
from nwb_isi.recording.inputs import Inputs
from nwb_isi.recording.recording import Recording
from nwb_isi.text import shorten_list


def require_something(
    analyses: Iterable[Analysis], inputs_of: Callable[[Analysis], Inputs[Settings]], steps: Steps
) -> None:
    """Ask each analysis in turn, and raise `NothingToAnalyseError` if none has anything to do."""
    reasons: list[str] = []
    remedies: list[str] = []
    for analysis in analyses:
        inputs = inputs_of(analysis)
        with steps.guard(analysis):
            nothing = (analysis.function("explain_nothing") or _make_default_explanation(analysis))(
                inputs
            )
            if nothing is None:
                return
            reasons += nothing.reasons
            remedies += nothing.remedies
    recording = inputs.recording
    reasons += [str(note) for note in recording.notes if note.level != "note"]
    reasons = reasons or ["It has no sorted units. Run a spike sorter on it first."]
    if not inputs.trains and (names := [str(event.name) for event in recording.events]):
        listed = ", ".join(shorten_list(list(dict.fromkeys(names)), 8))
        reasons.append(f"If an event channel holds a unit, name it with --spike-channel: {listed}.")
    heading = f"{recording.source}: there is nothing to analyse."
    raise NothingToAnalyseError("\n  ".join([heading, *shorten_list(reasons, 12), *remedies]))


def require_tables(source: str, wanted: Iterable[Analysis], n_tables: int) -> None:
    """Refuse a run whose recording holds something, but only for analyses that were left out."""
    if not n_tables:
        needs = [
            f"`{analysis.name}` needs {analysis.input_needed}"
            for analysis in wanted
            if analysis.input_needed
        ]
        raise NothingToAnalyseError(
            f"{source}: it holds nothing for the analyses that --only and --skip leave"
            f"{': ' if needs else ''}{', and '.join(needs)}. Drop those flags."
        )


def note_unused_channels(recording: Recording) -> list[Note]:
    """Return a note for each problem of the channels that no earlier note gives."""
    names: dict[str, list[str]] = {}
    said = {note.message for note in recording.notes}
    for name, problem in {
        channel.name: channel.exclusion_reason for channel in recording.channels
    }.items():
        if problem and problem not in said:
            names.setdefault(problem, []).append(name)
    return [
        Note("left out", ", ".join(shorten_list(alike, 4)), problem)
        for problem, alike in names.items()
    ]


def _make_default_explanation(
    analysis: Analysis,
) -> Callable[[Inputs[Settings]], NothingFound | None]:
    """Return an `explain_nothing` by which an analysis of traces has work if a series is usable."""

    def explain_nothing(inputs: Inputs[Settings]) -> NothingFound | None:
        stands_alone = analysis.name in inputs.wanted and not analysis.part_of
        is_usable = any(not series.skip_reason for series in inputs.series)
        return None if stands_alone and is_usable and analysis.has("per_series") else NothingFound()

    return explain_nothing
