"""The help of each command: examples, then the flags that most people need, or all of them."""

from collections import defaultdict
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from nwb_isi.cli.display import show_warnings
from nwb_isi.pipeline.settings import registry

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
        "batch dandi://dandi/000006 -o annotated/ --only intervals --workers 4",
    ],
    "compare": ["compare annotated/ --by location --resample-by subject_id -o pooled/ --report"],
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
    if asked:
        context.meta[_ALL_FLAGS] = True
        typer.echo(context.get_help())
        raise typer.Exit


def spelling(parameter: Any) -> str:
    """Return a flag as it is typed, such as `-o, --output DIR`, or an argument's placeholder."""
    if parameter.param_type_name == "argument":
        return str(parameter.metavar)
    names = ", ".join([*sorted(parameter.opts, key=len), *parameter.secondary_opts])
    return names if parameter.is_flag else f"{names} {parameter.metavar}"


def meaning(parameter: Any) -> str:
    """Return a parameter's help, with its default."""
    default = parameter.default
    has_default = parameter.show_default and default is not None and not isinstance(default, bool)
    return f"{parameter.help} Default: {default}." if has_default else str(parameter.help)


def usage(name: str, command: Any) -> str:
    words = [name]
    for one in command.params:
        if one.param_type_name == "argument":
            words.append(spelling(one) if one.required else f"[{spelling(one)}]")
        elif one.required:
            words.append(f"{min(one.opts, key=len)} {one.metavar}")
    return " ".join(["nwb-isi", *words, "[OPTIONS]"])


class Command(TyperCommand):
    """A subcommand, whose help is plain text."""

    def format_usage(self, ctx: Any, formatter: Any) -> None:
        formatter.write(f"Usage: {usage(str(self.name), self)}\n")

    def format_help(self, ctx: Any, formatter: Any) -> None:
        name = str(self.name)
        show_warnings(map(str, registry().problems))
        self.format_usage(ctx, formatter)
        formatter.write_paragraph()
        formatter.write_text(self.help)
        _write_examples(formatter, "Examples", EXAMPLES[name])
        parameters = self.get_params(ctx)
        sections = _every(parameters) if ctx.meta.get(_ALL_FLAGS) else _common(name, parameters)
        for title, listed in sections.items():
            with formatter.section(title):
                formatter.write_dl([(spelling(one), meaning(one)) for one in listed], _FLAG_WIDTH)
        if n_more := len(parameters) - sum(map(len, sections.values())):
            formatter.write(f"\n`nwb-isi {name} --help-all` lists {n_more} more flags.\n")
        if name == "table":
            _write_tables(formatter)


class Overview(TyperGroup):
    """The command itself, whose help lists the subcommands."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        show_warnings(map(str, registry().problems))
        formatter.write("Usage: nwb-isi COMMAND [OPTIONS]\n\n")
        formatter.write_text(self.help)
        with formatter.section("Commands"):
            formatter.write_dl([(name, one.help) for name, one in self.commands.items()])
        with formatter.section("Options"):
            formatter.write_dl([(spelling(one), meaning(one)) for one in self.get_params(ctx)])
        _write_examples(formatter, "To start", ["demo", EXAMPLES["annotate"][0], "annotate -h"])


def _write_examples(formatter: Any, title: str, examples: list[str]) -> None:
    with formatter.section(title):
        formatter.write("".join(f"  nwb-isi {example}\n" for example in examples))


def _every(parameters: list[Any]) -> dict[str, list[Any]]:
    sections = defaultdict(list)
    for one in parameters:
        own = "Arguments" if one.param_type_name == "argument" else "Options"
        sections[getattr(one, "rich_help_panel", None) or own].append(one)
    return sections


def _common(command: str, parameters: list[Any]) -> dict[str, list[Any]]:
    by_name = {one.name: one for one in parameters}
    sections = _every([one for one in parameters if not getattr(one, "rich_help_panel", None)])
    for title, names in _COMMON.get(command, {}).items():
        sections[title] += [by_name[name] for name in names if name in by_name]
    sections["Options"].sort(key=lambda one: one.name.startswith("help"))
    return sections


def _write_tables(formatter: Any) -> None:
    rows = [("units", "A row a unit, with all its results joined.")]
    for name, table in registry().tables.items():
        rows.append((name, table.meaning.partition(". ")[0].removesuffix(".") + "."))
    with formatter.section("Tables (a file has those of the analyses that were run)"):
        formatter.write_dl(rows, _FLAG_WIDTH)
