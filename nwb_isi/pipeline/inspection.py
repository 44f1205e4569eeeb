"""Says what is in a recording, and what `annotate` would make of it. Nothing is written."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, Unpack

from nwb_isi.aliases import Source
from nwb_isi.declare.keywords import Keywords
from nwb_isi.declare.report import Finding
from nwb_isi.errors import ChoiceNeededError
from nwb_isi.pipeline.runner import Run
from nwb_isi.pipeline.settings import Settings
from nwb_isi.pipeline.sources import name_of, open_recording, settings_and_times
from nwb_isi.progress import TaskProgress
from nwb_isi.readers.limits import lack_of_memory_explained
from nwb_isi.readers.metadata import metadata_template
from nwb_isi.recording import keys
from nwb_isi.recording.channels import Channel
from nwb_isi.text import first_few, printable


@dataclass(frozen=True, repr=False)
class Inspection:
    """What `inspect` found. It shows as the command prints it.

    Attributes
    ----------
    findings : list of (title, lines)
        Also by title, as in ``inspection["Units"]``.
    """

    findings: list[Finding]

    def __getitem__(self, title: str) -> list[str]:
        return dict(self.findings)[title]

    def __repr__(self) -> str:
        margin = max(len(title) for title, _ in self.findings) + 2
        return "\n".join(
            f"{'' if number else title:<{margin}}{printable(line)}"
            for title, lines in self.findings
            for number, line in enumerate(lines)
        )


def inspect(source: Source, **settings: Unpack[Keywords]) -> Inspection:
    """Say what is in a source, what `analyse` would make of it, and what not and why.

    Examples
    --------
    >>> inspect({"a": [0.1, 0.2, 0.7]}, time_unit="s")["Units"][0]
    '1 unit with 3 spikes in up to 1 s; 0 would be analysed.'
    """
    return Inspection(findings_on(source, *settings_and_times(settings)))


def findings_on(
    source: Source,
    settings: Settings,
    given_times: Sequence[Any] = (),
    progress: TaskProgress | None = None,
) -> list[Finding]:
    with lack_of_memory_explained("it", name_of(source)), ExitStack() as files:
        try:
            recording = open_recording(source, settings, files)
        except ChoiceNeededError as error:
            question = error.question[0].upper() + error.question[1:]
            return [
                Finding("Source", [name_of(source)]),
                Finding("Variables", [f"{question}:", *error.choices]),
            ]
        run = Run(recording, settings, progress=progress)
        first, others = run.preview(given_times)
        found = [_source(run), *_with_columns(first, run), *_signals(run), *others, *_times(run)]
    for title, level in (("Left out", "left out"), ("Warnings", "warning"), ("Notes", "note")):
        if lines := [str(note) for note in run.recording.notes if note.level == level]:
            found.append(Finding(title, first_few(lines, 30)))
    return found


def template(source: Source, settings: Settings) -> str:
    with lack_of_memory_explained("it", name_of(source)), ExitStack() as files:
        return metadata_template(open_recording(source, settings, files))


def _source(run: Run) -> Finding:
    block = run.recording.block
    kind = (
        block.annotations.get(keys.FORMAT, "Neo objects")
        + ", simulated data" * run.recording.is_simulated
    )
    return Finding("Source", [f"{run.recording.name} ({kind})"])


def _with_columns(findings: list[Finding], run: Run) -> list[Finding]:
    """Add to the first finding on the units what the source says of them."""
    if not findings:
        return [Finding("Units", ["None."])]
    lines = list(findings[0].lines)
    if found := [str(train.name) for train in run.inputs.trains[len(run.recording.units) :]]:
        lines.append(f"Found in a membrane potential: {', '.join(first_few(found, 10))}.")
    if regions := Counter(filter(None, run.identities["location"])).most_common():
        lines.append("Regions: " + ", ".join(first_few([f"{r} ({n})" for r, n in regions], 10)))
    lines.append("Columns: " + ", ".join(name.removeprefix("source_") for name in run.identities))
    return [findings[0]._replace(lines=lines), *findings[1:]]


def _signals(run: Run) -> Iterator[Finding]:
    alike: dict[tuple[str, float, str], list[Channel]] = {}
    for channel in run.recording.channels:
        alike.setdefault((channel.kind, channel.rate, channel.problem), []).append(channel)
    lines = []
    for (kind, rate, problem), channels in alike.items():
        names = ", ".join(first_few([channel.name for channel in channels], 4))
        longest = max(channel.duration for channel in channels)
        length = f"{'up to ' * (len(channels) > 1)}{longest:,.4g} s at {rate:,.6g} Hz"
        lines.append(f"{names} ({kind}, {length})" + (f": {problem}" if problem else "."))
    if lines:
        yield Finding("Signals", first_few(lines, 20))


def _times(run: Run) -> Iterator[Finding]:
    for title, parts in (("Epochs", run.recording.epochs), ("Events", run.recording.events)):
        sizes: Counter[str] = Counter()
        for part in parts:
            sizes[str(part.name or title.lower())] += len(part)
        if listed := [f"{name} ({size:,})" for name, size in sizes.items() if size]:
            yield Finding(title, [", ".join(first_few(listed, 20))])
