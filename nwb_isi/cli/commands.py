"""The subcommands. Each imports its work when it runs, so that `--help` is quick."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nwb_isi.cli.display import (
    print_message,
    show_document,
    show_findings,
    show_progress,
    show_warnings,
)
from nwb_isi.cli.flags import add_flags, with_settings
from nwb_isi.declare.report import Finding
from nwb_isi.errors import ArgumentError, InputError, OutputError
from nwb_isi.pipeline.settings import CompareSettings, Settings, get_registry, list_compare_sections
from nwb_isi.text import format_count

if TYPE_CHECKING:
    import pandas as pd

    from nwb_isi.store.results import Results

Input = Annotated[
    str, typer.Argument(metavar="INPUT", help="The recording: a path, or the URL of an NWB file.")
]
ResultFile = Annotated[str, typer.Argument(metavar="FILE.nwb", help="An annotated file.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an output that exists.")]
Report = Annotated[
    bool, typer.Option("--report", help="Also write an HTML report beside the output.")
]
ReportFile = Annotated[Path | None, typer.Option(metavar="X.html", help="Write the report there.")]
Verbose = Annotated[
    bool, typer.Option("--verbose", "-v", help="Print each finding in full, not only its headline.")
]

_MAX_FAILURES_SHOWN = 10
_SOURCES = "Recordings, folder trees, URLs, dandisets, lists of them, or a manifest."


def make_output_option(metavar: str, help: str) -> typer.models.OptionInfo:
    """Return the flag `-o`, with a command's own placeholder and help."""
    # Paths are checked where they are written, so that a refusal is ours and its status is 1.
    return typer.Option("--output", "-o", metavar=metavar, help=help, readable=False)


def demo(
    output: Annotated[Path, make_output_option("DIR", "The folder to write to.")] = Path(
        "nwb-isi-demo"
    ),
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The simulation's seed.")] = 0,
    verbose: Verbose = False,
) -> None:
    """Simulate a recording with known answers, annotate it, and make its report."""
    print_message("Simulating a recording ...")
    from nwb_isi.pipeline.demo import run_demo

    with show_progress() as progress:
        results, path = run_demo(output, seed, progress)
    print_results(
        results, str(path), path.with_name("report.html"), overwrite=True, verbose=verbose
    )


@with_settings
def inspect(
    source: Input,
    template: Annotated[
        bool,
        typer.Option(
            "--template", "--metadata-template", help="Print a --metadata file to fill in."
        ),
    ] = False,
    *,
    settings: Settings,
) -> None:
    """Say what is in a recording, what would be analysed, and what would not and why."""
    from nwb_isi.pipeline import inspection

    if template:
        show_document(inspection.make_metadata_template(source, settings))
        return
    with show_progress() as progress:
        findings = inspection.inspect_with(source, settings, progress=progress)
    show_findings(findings)


@with_settings
def annotate(
    source: Input,
    output: Annotated[str | None, make_output_option("OUT.nwb", "The NWB file to write.")] = None,
    in_place: Annotated[
        bool, typer.Option("--in-place", help="Add the results to the input, an NWB file.")
    ] = False,
    report: Report = False,
    report_file: ReportFile = None,
    verbose: Verbose = False,
    *,
    settings: Settings,
) -> None:
    """Run every analysis that the input allows, and write the results as NWB."""
    from nwb_isi.pipeline.annotation import annotate_with

    page = report_file or (
        Path((output or source).removesuffix(".nwb") + ".html") if report else None
    )
    if page is not None:
        from nwb_isi.pipeline.reporting import require_free_page

        require_free_page(page, settings.overwrite)
    with show_progress() as progress:
        results = annotate_with(source, output, settings, in_place=in_place, progress=progress)
    print_results(results, output or source, page, overwrite=settings.overwrite, verbose=verbose)


def table(
    file: ResultFile,
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME", help="The table; `units` has a row a unit, with all its results."
        ),
    ] = "isi_statistics",
    output: Annotated[
        Path | None,
        make_output_option("X.csv", "A .csv or .xlsx file, in place of standard output."),
    ] = None,
    overwrite: Overwrite = False,
    state: Annotated[str, typer.Option(metavar="NAME", help="The state of `units`.")] = "all",
) -> None:
    """Print a result table as CSV."""
    from nwb_isi.pipeline.loading import load_results
    from nwb_isi.store.export import export_table, format_csv
    from nwb_isi.store.results import load_tables

    if name == "units":
        results = load_results(file)
        frame = results.units(state)
    else:
        stored = name.rpartition("/")[2]
        results = load_tables(Path(file), get_registry().tables, [stored])
        if stored not in results:
            choices = ", ".join(load_results(file))
            raise InputError(f"{file}: it has no table {name!r}. Choose from: units, {choices}.")
        frame = results[stored]
    if output is None:
        show_document(format_csv(frame))
    else:
        export_table(results, frame, output, overwrite=overwrite)


def report(
    file: ResultFile,
    output: Annotated[
        Path | None, make_output_option("X.html", "The page; FILE.html unless given.")
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save each figure there too.")
    ] = None,
    figure_format: Annotated[str, typer.Option(metavar="FORMAT", help="svg, pdf or png.")] = "svg",
    overwrite: Overwrite = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Also print each finding in full.")
    ] = False,
) -> None:
    """Make one HTML page of an annotated file's findings, units, figures and methods."""
    from nwb_isi.pipeline import reporting
    from nwb_isi.pipeline.loading import load_results
    from nwb_isi.pipeline.summary import summarise

    results = load_results(file)
    page = output or Path(f"{file.removesuffix('.nwb')}.html")
    with show_progress() as progress:
        reporting.report(
            results,
            page,
            figures=figures,
            figure_format=figure_format,
            overwrite=overwrite,
            progress=progress,
        )
    show_findings([*(summarise(results) if verbose else ()), Finding("Report", [str(page)])])


def print_results(
    results: "Results", output: str, page: Path | None, *, overwrite: bool, verbose: bool
) -> None:
    """Print the warnings and the findings of a run, and write its report if one is asked for."""
    from nwb_isi.pipeline.summary import choose_folded, shorten_summary, summarise

    findings = summarise(results)
    shown = findings if verbose else shorten_summary(findings)
    last = [Finding("Output", [output])]
    if shown != findings:
        n_more = len(choose_folded(findings))
        more = f", and {format_count(n_more, 'further finding')}" if n_more else ""
        last.insert(0, Finding("More", [f"The report and --verbose give the evidence{more}."]))
    try:
        if page is not None:
            from nwb_isi.pipeline import reporting

            with show_progress() as progress:
                reporting.report(results, page, overwrite=overwrite, progress=progress)
            last.append(Finding("Report", [str(page)]))
    finally:
        show_warnings(results.notes("warning"))
        show_findings([*shown, *last])


@with_settings
def batch(
    context: typer.Context,
    sources: Annotated[list[str], typer.Argument(metavar="SOURCE...", help=_SOURCES)],
    output: Annotated[Path | None, make_output_option("DIR", "The folder to write to.")] = None,
    template: Annotated[
        bool, typer.Option("--template", help="Print a manifest of the sources to fill in.")
    ] = False,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Local processes. Default: one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    report: Annotated[
        bool, typer.Option("--report", help="Also write a report of each, linked from index.html.")
    ] = False,
    *,
    settings: Settings,
) -> None:
    """Annotate many recordings, and skip those whose output is up to date."""
    from nwb_isi.pipeline.batch.running import SUMMARY, batch_with
    from nwb_isi.pipeline.batch.sources import make_manifest_template
    from nwb_isi.pipeline.batch.task import FAILED, STATUSES
    from nwb_isi.pipeline.batch_index import list_earlier_outputs

    if template == (output is not None):
        raise ArgumentError("Give either a folder for the outputs with -o, or --template.")
    if output is None:
        text, folder = make_manifest_template(sources, settings)
        show_document(text)
        print_message(f"Save this as a .csv file in {folder.resolve()}, as its paths start there.")
        return
    with show_progress() as progress:
        summary = batch_with(
            sources,
            output,
            settings,
            workers=workers,
            scheduler=scheduler,
            progress=partial(progress, "Annotating"),
            config=context.params["config"],
        )
    failed = summary[summary["status"] == FAILED]
    for source, reason in failed[["input", "reason"]].to_numpy()[:_MAX_FAILURES_SHOWN]:
        print_message(reason if reason.startswith(source) else f"{source}: {reason}")
    if len(failed) > _MAX_FAILURES_SHOWN:
        print_message(f"{len(failed) - _MAX_FAILURES_SHOWN:,} more failed: see {SUMMARY}.")
    show_warnings(summary.attrs["warnings"])
    if n_warned := (summary["warnings"] != "").sum():
        print_message(f"Warning: {n_warned:,} of the recordings gave warnings: see {SUMMARY}.")
    counts = ", ".join(f"{(summary['status'] == status).sum():,} {status}" for status in STATUSES)
    if earlier := list_earlier_outputs(output, summary):
        counts += f". The folder also holds {format_count(len(earlier), 'output')} of earlier "
        counts += f"batches, such as {earlier[0]}, which `compare` would pool too."
    pages = write_pages(output, summary, with_reports=report)
    show_findings(
        [Finding("Recordings", [counts]), Finding("Summary", [str(output / SUMMARY)]), *pages]
    )
    if len(failed):
        raise typer.Exit(1)


def write_pages(folder: Path, summary: "pd.DataFrame", *, with_reports: bool) -> list[Finding]:
    """Write a batch's pages. One that can't be written is a warning, as the results are safe."""
    from nwb_isi.pipeline.batch_index import write_index, write_reports

    if with_reports:
        with show_progress() as progress:
            problems = write_reports(folder, summary, partial(progress, "Reports"))
        show_warnings(problems)
    try:
        return [Finding("Index", [str(write_index(folder, summary))])]
    except OutputError as error:
        show_warnings([str(error)])
        return []


@add_flags(CompareSettings, list_compare_sections())
def compare(
    sources: Annotated[
        list[str],
        typer.Argument(metavar="FILES_OR_DIR", help="Annotated files, or folders of them."),
    ],
    output: Annotated[Path, make_output_option("DIR", "The folder for the tables.")],
    report: Report = False,
    report_file: ReportFile = None,
    verbose: Verbose = False,
    *,
    settings: CompareSettings,
) -> None:
    """Pool annotated files: group tests, subtypes across animals, repeats across recordings."""
    from nwb_isi.pipeline.comparing import compare_with

    page = report_file or (output / "report.html" if report else None)
    with show_progress() as progress:
        results = compare_with(sources, output, settings, progress)
    print_results(results, str(output), page, overwrite=settings.overwrite, verbose=verbose)


COMMANDS = (demo, inspect, annotate, table, report, batch, compare)
