"""Prints for the command: findings to standard output, and all else to standard error.

Control characters are escaped, as a unit's name could otherwise rewrite the terminal.
"""

import shutil
import sys
import textwrap
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from nwb_isi.declare.report import Finding
from nwb_isi.errors import NwbIsiWarning
from nwb_isi.progress import TaskProgress
from nwb_isi.text import make_printable

_SECONDS_BETWEEN_LOG_LINES = 15


def show_findings(findings: list[Finding]) -> None:
    """Print each finding's title with its lines beside it, wrapped to the terminal."""
    margin = max(len(finding.title) for finding in findings) + 2
    width = shutil.get_terminal_size().columns - margin if sys.stdout.isatty() else sys.maxsize
    for title, lines in findings:
        rows = [
            row
            for line in lines
            for row in textwrap.wrap(
                make_printable(line), max(width, 30), break_long_words=False, break_on_hyphens=False
            )
        ]
        for number, row in enumerate(rows):
            sys.stdout.write(f"{'' if number else title:<{margin}}{row}\n")


def show_document(text: str) -> None:
    """Write what is meant for a file, in UTF-8 whatever the locale."""
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode("utf-8", "backslashreplace"))


def show_warnings(messages: Iterable[str]) -> None:
    """Print each warning on standard error."""
    for message in messages:
        print_message(f"Warning: {message}")


@contextmanager
def show_warnings_plainly() -> Iterator[None]:
    """Show each of our Python warnings once, like the others: without a line of source code."""
    original, shown = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, NwbIsiWarning):
            original(message, category, *where, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            show_warnings([str(message)])

    warnings.showwarning = show
    try:
        yield
    finally:
        warnings.showwarning = original


def print_message(message: str) -> None:
    """Print a message on standard error."""
    sys.stderr.write("".join(make_printable(line) + "\n" for line in message.split("\n")))


@contextmanager
def show_progress() -> Iterator[TaskProgress]:
    """Yield a callback that draws bars on a terminal, and writes a few lines to a log."""
    if not sys.stderr.isatty():
        yield _make_progress_logger()
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(elapsed_when_finished=True),
    )
    tasks: dict[str, bars.TaskID] = {}
    display = bars.Progress(*columns, console=Console(stderr=True), transient=True)
    # If the thread that redraws the bars is refused, they are redrawn only when a task is added.
    with suppress(RuntimeError):
        display.start()
    with ExitStack() as stack:
        stack.callback(display.stop)

        def update(task: str, done: int, total: int) -> None:
            if task not in tasks:
                for finished in [bar for bar in display.tasks if bar.finished][:-5]:
                    display.update(finished.id, visible=False)
                tasks[task] = display.add_task(make_printable(task), total=total)
            display.update(tasks[task], completed=done, total=total)

        yield update


def _make_progress_logger() -> TaskProgress:
    """Return a callback that names each task, and now and then says how long it has to go."""
    started: dict[str, float] = {}
    last_line = 0.0

    def update(task: str, done: int, total: int) -> None:
        nonlocal last_line
        now = time.monotonic()
        if task not in started:
            started[task] = now
            print_message(f"{task} ...")
        elif 0 < done < total and now - last_line >= _SECONDS_BETWEEN_LOG_LINES:
            left = (now - started[task]) * (total - done) / done
            print_message(f"{task}: {done:,} of {total:,}, about {left:,.0f} s left")
        else:
            return
        last_line = now

    return update
