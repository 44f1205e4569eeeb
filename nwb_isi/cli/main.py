"""The entry point: builds the command, and turns a refusal into a message and an exit status."""

import atexit
import gc
import io
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from nwb_isi.cli.commands import COMMANDS
from nwb_isi.cli.display import print_message, show_warnings_plainly
from nwb_isi.cli.help import Command, Overview
from nwb_isi.errors import ArgumentError, NwbIsiError
from nwb_isi.version import __version__

app = typer.Typer(
    cls=Overview,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in COMMANDS:
    app.command(cls=Command)(command)


def _show_version(asked: bool) -> None:
    if asked:
        sys.stdout.write(f"nwb-isi {__version__}\n")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Spike-interval statistics, cell subtypes and membrane-potential repeats, stored as NWB."""


def _expand_report_flag(arguments: Sequence[str]) -> list[str]:
    """Take `--report X.html` as `--report-file X.html`, as Typer has no optional values."""
    following = [*arguments[1:], ""]
    return [
        "--report-file" if word == "--report" and after.lower().endswith(".html") else word
        for word, after in zip(arguments, following, strict=False)
    ]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command. The exit status is 0 when done, 1 for a refusal and 2 for wrong usage."""
    if arguments is None:
        # The libraries make many lasting objects on import. By default the collector would go
        # through them again and again, and once more at the end: a fifth of a small run.
        gc.set_threshold(20_000, 50, 100)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with show_warnings_plainly():
            app(
                args=_expand_report_flag(sys.argv[1:] if arguments is None else arguments),
                prog_name="nwb-isi",
            )
    except NwbIsiError as error:
        print_message(str(error))
        sys.exit(2 if isinstance(error, ArgumentError) else 1)
