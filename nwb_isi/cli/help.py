"""Writes each command's help: examples, then the flags that most people need, or all of them.

`annotate` has about 150 flags, so its plain `--help` picks some, and `--help-all` lists all.
"""

from collections import defaultdict
from typing import Any, TypeAlias

import typer
from typer.core import TyperCommand, TyperGroup

from nwb_isi.cli.display import show_warnings
from nwb_isi.pipeline.settings import get_registry

# Typer takes these from Click, or from its own copy of Click, depending on its release.
Parameter: TypeAlias = Any
Formatter: TypeAlias = Any

EXAMPLES = {
    "demo": ["demo -o demo"],
    "inspect": ["inspect session.nwb", "inspect rat3.plx --template > metadata.yaml"],
    "annotate": [
        "annotate session.nwb -o annotated.nwb --report",
        "annotate session.nwb -o annotated.nwb --states sleep.csv --group-by location",
        "annotate kilosort_output/ -o units.nwb --select \"sorting_label == 'good'\"",
        "annotate spikes.csv -o units.nwb --time-unit ms --only intervals",
        "annotate cell.abf -o cell.nwb --surrogates 199",
    ],
    "table": ["table annotated.nwb units -o units.xlsx", "table cell.nwb vm_repeats > repeats.csv"],
    "report": [
        "report annotated.nwb",
        "report annotated.nwb -o paper.html --figures figures/ --figure-format pdf",
    ],
    "batch": [
        "batch recordings/ -o annotated/ --report",
        "batch recordings/ --template > recordings/study.csv",
        "batch recordings/study.csv -o annotated/",
        "batch dandi://dandi/000006 -o annotated/ --only intervals --workers 4",
    ],
    "compare": ["compare annotated/ --by condition -o pooled/ --report"],
}

_READING = (
    *("format", "time_unit", "sampling_rate", "variable", "observed"),
    *("include_unsorted", "vm_channel", "metadata"),
)
_ANALYSING = (
    *("only", "skip", "select", "states", "events", "group_by"),
    *("min_intervals", "min_isi", "surrogates", "seed", "config"),
)
_WRITING = ("overwrite", "results_only", "for_dandi")
_ANNOTATING = {"Options": _WRITING, "What is analysed": _ANALYSING, "Reading": _READING}
_COMMON: dict[str, dict[str, tuple[str, ...]]] = {
    "inspect": {"What is analysed": ("select", "states", "min_intervals"), "Reading": _READING},
    "annotate": _ANNOTATING,
    "batch": _ANNOTATING,
    "compare": {
        "Options": ("overwrite",),
        "What is compared": ("by", "resample_by", "compared_columns", "select", "group_by", "seed"),
    },
}
_ALL_FLAGS = "nwb_isi.all_flags"
_FLAG_WIDTH = 26


def show_all_flags(context: typer.Context, asked: bool) -> None:
    """Print the help with every flag and exit, if `--help-all` was given."""
    if asked:
        context.meta[_ALL_FLAGS] = True
        typer.echo(context.get_help())
        raise typer.Exit


def format_parameter(parameter: Parameter) -> str:
    """Return a flag as it is typed, such as `-o, --output DIR`, or an argument's placeholder."""
    if parameter.param_type_name == "argument":
        return str(parameter.metavar)
    names = ", ".join([*sorted(parameter.opts, key=len), *parameter.secondary_opts])
    return names if parameter.is_flag else f"{names} {parameter.metavar}"


def describe_parameter(parameter: Parameter) -> str:
    """Return a parameter's help, with its default."""
    default = parameter.default
    has_default = parameter.show_default and default is not None and not isinstance(default, bool)
    return f"{parameter.help} Default: {default}." if has_default else str(parameter.help)


def format_usage_line(name: str, command: TyperCommand) -> str:
    """Return how a command is called, with its arguments and its required flags."""
    words = [name]
    parameters: list[Parameter] = command.params
    for parameter in parameters:
        if parameter.param_type_name == "argument":
            words.append(
                format_parameter(parameter)
                if parameter.required
                else f"[{format_parameter(parameter)}]"
            )
        elif parameter.required:
            words.append(f"{min(parameter.opts, key=len)} {parameter.metavar}")
    return " ".join(["nwb-isi", *words, "[OPTIONS]"])


class Command(TyperCommand):
    """A subcommand, whose help is plain text."""

    def format_usage(self, ctx: Any, formatter: Formatter) -> None:
        """Write the line that shows how the command is called."""
        formatter.write(f"Usage: {format_usage_line(str(self.name), self)}\n")

    def format_help(self, ctx: Any, formatter: Formatter) -> None:
        """Write the command's purpose, its examples and its flags."""
        name = str(self.name)
        show_warnings(map(str, get_registry().problems))
        self.format_usage(ctx, formatter)
        formatter.write_paragraph()
        formatter.write_text(self.help)
        _write_examples(formatter, "Examples", EXAMPLES[name])
        parameters = self.get_params(ctx)
        sections = (
            _group_by_section(parameters)
            if ctx.meta.get(_ALL_FLAGS)
            else _choose_common(name, parameters)
        )
        for title, listed in sections.items():
            with formatter.section(title):
                formatter.write_dl(
                    [
                        (format_parameter(parameter), describe_parameter(parameter))
                        for parameter in listed
                    ],
                    _FLAG_WIDTH,
                )
        if n_more := len(parameters) - sum(map(len, sections.values())):
            formatter.write(f"\n`nwb-isi {name} --help-all` lists {n_more} more flags.\n")
        if name == "table":
            _write_tables(formatter)


class Overview(TyperGroup):
    """The command itself, whose help lists the subcommands."""

    def format_help(self, ctx: Any, formatter: Formatter) -> None:
        """Write the list of commands, and how to start."""
        show_warnings(map(str, get_registry().problems))
        formatter.write("Usage: nwb-isi COMMAND [OPTIONS]\n\n")
        formatter.write_text(self.help)
        with formatter.section("Commands"):
            formatter.write_dl([(name, command.help) for name, command in self.commands.items()])
        with formatter.section("Options"):
            formatter.write_dl(
                [
                    (format_parameter(parameter), describe_parameter(parameter))
                    for parameter in self.get_params(ctx)
                ]
            )
        _write_examples(formatter, "To start", ["demo", EXAMPLES["annotate"][0], "annotate -h"])


def _write_examples(formatter: Formatter, title: str, examples: list[str]) -> None:
    with formatter.section(title):
        formatter.write("".join(f"  nwb-isi {example}\n" for example in examples))


def _group_by_section(parameters: list[Parameter]) -> dict[str, list[Parameter]]:
    sections = defaultdict(list)
    for parameter in parameters:
        default_section = "Arguments" if parameter.param_type_name == "argument" else "Options"
        sections[getattr(parameter, "rich_help_panel", None) or default_section].append(parameter)
    return sections


def _choose_common(command: str, parameters: list[Parameter]) -> dict[str, list[Parameter]]:
    """Return a command's own parameters, and the settings that most people need."""
    by_name = {parameter.name: parameter for parameter in parameters}
    sections = _group_by_section(
        [parameter for parameter in parameters if not getattr(parameter, "rich_help_panel", None)]
    )
    for title, names in _COMMON.get(command, {}).items():
        sections[title] += [by_name[name] for name in names if name in by_name]
    sections["Options"].sort(key=lambda parameter: parameter.name.startswith("help"))
    return sections


def _write_tables(formatter: Formatter) -> None:
    rows = [("units", "A row a unit, with all its results joined.")]
    for name, table in get_registry().tables.items():
        rows.append((name, table.meaning.partition(". ")[0].removesuffix(".") + "."))
    with formatter.section("Tables (a file has those of the analyses that were run)"):
        formatter.write_dl(rows, _FLAG_WIDTH)
