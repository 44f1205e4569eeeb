"""The subcommands. Each imports its work when it runs, so that `--help` is quick."""

from pathlib import Path
from typing import Annotated, Any

import typer

from nwb_isi.cli.display import progress_display, show_document, show_findings, show_warnings, tell
from nwb_isi.cli.flags import with_settings
from nwb_isi.errors import InputError
from nwb_isi.pipeline.findings.words import Finding
from nwb_isi.pipeline.settings import Settings

Input = Annotated[
    str, typer.Argument(metavar="INPUT", help="The recording: a path, or the URL of an NWB file.")
]
ResultFile = Annotated[str, typer.Argument(metavar="FILE.nwb", help="An annotated file.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an output that exists.")]
Report = Annotated[
    bool, typer.Option("--report", help="Also write an HTML report beside the output.")
]
ReportFile = Annotated[Path | None, typer.Option(metavar="X.html", help="Write the report there.")]


def output_option(metavar: str, help: str) -> typer.models.OptionInfo:
    # Paths are checked where they are written, so that a refusal is ours and its status is 1.
    return typer.Option("--output", "-o", metavar=metavar, help=help, readable=False)


def demo(
    output: Annotated[Path, output_option("DIR", "The folder to write to.")] = Path("nwb-isi-demo"),
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The simulation's seed.")] = 0,
) -> None:
    """Simulate a recording with known answers, annotate it, and make its report."""
    tell("Simulating a recording ...")
    from nwb_isi.pipeline.demo import run_demo
    from nwb_isi.pipeline.findings.summary import summarise

    with progress_display() as progress:
        results, path = run_demo(output, seed, progress)
    show_findings(
        [
            *summarise(results),
            Finding("Output", [str(path)]),
            *reported(results, path.with_name("report.html"), True),
        ]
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
        show_document(inspection.template(source, settings))
        return
    with progress_display() as progress:
        findings = inspection.inspect(source, settings, progress)
    show_findings(findings)


@with_settings
def annotate(
    source: Input,
    output: Annotated[str | None, output_option("OUT.nwb", "The NWB file to write.")] = None,
    in_place: Annotated[
        bool, typer.Option("--in-place", help="Add the results to the input, an NWB file.")
    ] = False,
    report: Report = False,
    report_file: ReportFile = None,
    *,
    settings: Settings,
) -> None:
    """Run every analysis that the input allows, and write the results as NWB."""
    from nwb_isi.pipeline.annotation import annotate_with
    from nwb_isi.pipeline.findings.summary import summarise

    page = report_file or (
        Path((output or source).removesuffix(".nwb") + ".html") if report else None
    )
    if page is not None:
        from nwb_isi.pipeline.reporting import require_free_page

        require_free_page(page, settings.overwrite)
    with progress_display() as progress:
        results = annotate_with(source, output, settings, in_place=in_place, progress=progress)
    show_warnings(results.notes("warning"))
    show_findings(
        [
            *summarise(results),
            Finding("Output", [output or source]),
            *reported(results, page, settings.overwrite),
        ]
    )


def table(
    file: ResultFile,
    name: Annotated[str, typer.Argument(metavar="NAME", help="The table.")] = "isi_statistics",
    output: Annotated[
        Path | None, output_option("X.csv", "A file, in place of standard output.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Print a result table as CSV."""
    from nwb_isi.store.export import as_csv, export_table
    from nwb_isi.store.results import load_results

    results = load_results(file)
    frame = results.get(name.rpartition("/")[2])
    if frame is None:
        raise InputError(f"{file}: it has no table {name!r}. Choose from: {', '.join(results)}.")
    if output is None:
        show_document(as_csv(frame))
    else:
        export_table(results, frame, output, overwrite=overwrite)


def report(
    file: ResultFile,
    output: Annotated[
        Path | None, output_option("X.html", "The page; FILE.html unless given.")
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save each figure there too.")
    ] = None,
    figure_format: Annotated[str, typer.Option(metavar="FORMAT", help="svg, pdf or png.")] = "svg",
    overwrite: Overwrite = False,
) -> None:
    """Make one HTML page of an annotated file's findings, units, figures and methods."""
    from nwb_isi.pipeline import reporting

    page = output or Path(f"{file.removesuffix('.nwb')}.html")
    with progress_display() as progress:
        reporting.report(
            file,
            page,
            figures=figures,
            figure_format=figure_format,
            overwrite=overwrite,
            progress=progress,
        )
    show_findings([Finding("Report", [str(page)])])


def reported(results: Any, page: Path | None, overwrite: bool) -> list[Finding]:
    """Write the report of a run, if one is asked for, and return the line that names it."""
    if page is None:
        return []
    from nwb_isi.pipeline import reporting

    with progress_display() as progress:
        reporting.report(results, page, overwrite=overwrite, progress=progress)
    return [Finding("Report", [str(page)])]


COMMANDS = (demo, inspect, annotate, table, report)
