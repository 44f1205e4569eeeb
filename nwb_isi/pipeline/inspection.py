"""`inspect`: says what is in a recording, and what `annotate` would make of it.

Nothing is written. Only the interval statistics are computed; each other analysis says in its
`preview` what it would do.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Unpack

import neo

from nwb_isi.aliases import Source
from nwb_isi.declare.keywords import Keywords
from nwb_isi.declare.report import Finding
from nwb_isi.errors import ChoiceNeededError
from nwb_isi.pipeline.runner import Run
from nwb_isi.pipeline.settings import Settings
from nwb_isi.pipeline.sources import name_source, open_recording, split_settings_and_times
from nwb_isi.progress import TaskProgress
from nwb_isi.readers.limits import explain_memory_errors
from nwb_isi.readers.metadata import format_metadata_template
from nwb_isi.recording import keys
from nwb_isi.recording.channels import Channel
from nwb_isi.text import make_printable, shorten_list


@dataclass(frozen=True, repr=False)
class Inspection:
    """What `inspect` found. It shows as the command prints it.

    Attributes
    ----------
    findings : list of (title, lines)
        Also by title, as in ``inspection["Units"]``.

    See Also
    --------
    inspect : Makes one.

    Examples
    --------
    >>> from nwb_isi import inspect
    >>> inspect({"a": [0.1, 0.2, 0.7]}, time_unit="s")["Source"]
    ['the dict (arrays)']
    """

    findings: list[Finding]

    def __getitem__(self, title: str) -> list[str]:
        return dict(self.findings)[title]

    def __repr__(self) -> str:
        margin = max(len(title) for title, _ in self.findings) + 2
        return "\n".join(
            f"{'' if number else title:<{margin}}{make_printable(line)}"
            for title, lines in self.findings
            for number, line in enumerate(lines)
        )


def inspect(source: Source, **settings: Unpack[Keywords]) -> Inspection:
    """Say what is in a source, what `analyse` would make of it, and what not and why.

    Parameters
    ----------
    source : path, URL or object
        Whatever `analyse` takes.
    **settings
        The flags of the command, as for `annotate`.

    Returns
    -------
    Inspection
        Its lines by title. It prints as the command does.

    See Also
    --------
    analyse : Run the analyses.
    read : The recording as Neo objects.

    Examples
    --------
    >>> from nwb_isi import inspect
    >>> inspect({"a": [0.1, 0.2, 0.7]}, time_unit="s")["Units"][0]
    '1 unit with 3 spikes in up to 1 s; 0 would be analysed.'
    """
    return Inspection(inspect_with(source, *split_settings_and_times(settings)))


def inspect_with(
    source: Source,
    settings: Settings,
    given_times: Sequence[neo.Epoch | neo.Event] = (),
    progress: TaskProgress | None = None,
) -> list[Finding]:
    """Do the work of `inspect`, and return its findings."""
    with explain_memory_errors("it", name_source(source)), ExitStack() as files:
        try:
            recording = open_recording(source, settings, files)
        except ChoiceNeededError as error:
            question = error.question[0].upper() + error.question[1:]
            return [
                Finding("Source", [name_source(source)]),
                Finding("Variables", [f"{question}:", *error.choices]),
            ]
        run = Run(recording, settings, progress=progress)
        first, others = run.preview(given_times)
        findings = [
            _describe_source(run),
            *_add_source_columns(first, run),
            *_describe_signals(run),
            *others,
            *_describe_times(run),
        ]
    for title, level in (("Left out", "left out"), ("Warnings", "warning"), ("Notes", "note")):
        if lines := [str(note) for note in run.recording.notes if note.level == level]:
            findings.append(Finding(title, shorten_list(lines, 30)))
    return findings


def make_metadata_template(source: Source, settings: Settings) -> str:
    """Return the text of a `--metadata` file, with what the source gives filled in."""
    with explain_memory_errors("it", name_source(source)), ExitStack() as files:
        return format_metadata_template(open_recording(source, settings, files))


def _describe_source(run: Run) -> Finding:
    block = run.recording.block
    kind = block.annotations.get(keys.FORMAT, "Neo objects")
    if run.recording.is_simulated:
        kind += ", simulated data"
    return Finding("Source", [f"{run.recording.name} ({kind})"])


def _add_source_columns(findings: list[Finding], run: Run) -> list[Finding]:
    """Add to the first finding on the units what the source says of them."""
    if not findings:
        return [Finding("Units", ["None."])]
    lines = list(findings[0].lines)
    if patched := [str(train.name) for train in run.inputs.trains[len(run.recording.units) :]]:
        lines.append(f"Found in a membrane potential: {', '.join(shorten_list(patched, 10))}.")
    if regions := Counter(filter(None, run.identities["location"])).most_common():
        listed = shorten_list([f"{name} ({count})" for name, count in regions], 10)
        lines.append(f"Regions: {', '.join(listed)}")
    lines.append("Columns: " + ", ".join(name.removeprefix("source_") for name in run.identities))
    return [findings[0]._replace(lines=lines), *findings[1:]]


def _describe_signals(run: Run) -> Iterator[Finding]:
    """Yield a line for each group of channels that have the same kind, rate and problem."""
    groups: dict[tuple[str, float, str], list[Channel]] = {}
    for channel in run.recording.channels:
        groups.setdefault((channel.kind, channel.rate, channel.exclusion_reason), []).append(
            channel
        )
    lines = []
    for (kind, rate, problem), channels in groups.items():
        names = ", ".join(shorten_list([channel.name for channel in channels], 4))
        longest = max(channel.duration for channel in channels)
        length = f"{'up to ' if len(channels) > 1 else ''}{longest:,.4g} s at {rate:,.6g} Hz"
        lines.append(f"{names} ({kind}, {length})" + (f": {problem}" if problem else "."))
    if lines:
        yield Finding("Signals", shorten_list(lines, 20))


def _describe_times(run: Run) -> Iterator[Finding]:
    """Yield the recording's tables of epochs and of events, with their sizes."""
    for title, parts in (("Epochs", run.recording.epochs), ("Events", run.recording.events)):
        sizes: Counter[str] = Counter()
        for part in parts:
            sizes[str(part.name or title.lower())] += len(part)
        if listed := [f"{name} ({size:,})" for name, size in sizes.items() if size]:
            yield Finding(title, [", ".join(shorten_list(listed, 20))])
