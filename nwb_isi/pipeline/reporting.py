"""`report`: writes the HTML page of a run's results, and its figures as files.

`summary` collects what the analyses say, `layout` arranges it, and `plots.report` renders it.
"""

import os
from functools import partial
from pathlib import Path

from nwb_isi.declare.results import RUN_RECORD
from nwb_isi.errors import ArgumentError, OutputError
from nwb_isi.pipeline.layout import lay_out
from nwb_isi.pipeline.loading import load_results
from nwb_isi.pipeline.settings import get_registry
from nwb_isi.pipeline.summary import collect_panels
from nwb_isi.plots.report.page import render_report_page
from nwb_isi.plots.style import render_panel
from nwb_isi.progress import TaskProgress
from nwb_isi.store.destination import claim_output, explain_write_errors, write_atomically
from nwb_isi.store.results import Results

_FORMATS = ("svg", "pdf", "png")


def report(
    results: Results | str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    figures: str | os.PathLike[str] | None = None,
    figure_format: str = "svg",
    overwrite: bool = False,
    progress: TaskProgress | None = None,
) -> None:
    """Write one HTML page that needs no network: findings, units, figures and methods.

    Parameters
    ----------
    results : Results, str or Path
        An annotated file, or what `annotate`, `load_results` or `compare` returned.
    output : str or Path
        The page to write.
    figures : str or Path, optional
        A folder in which to save each figure too.
    figure_format : str, default "svg"
        "svg", "pdf" or "png".
    overwrite : bool, default False
        Replace a page and figures that exist.
    progress : callable, optional
        Called with the name of a task, the number of its steps done and the number in all.

    Raises
    ------
    OutputError
        If the page or a figure exists and `overwrite` is not set.

    See Also
    --------
    load_results : The tables that the page is drawn from.
    nwb_isi.plots : Each figure by itself.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from nwb_isi import analyse, report, simulate
    >>> results = analyse(simulate.population(rng=0).segments[0].spiketrains[:2], only="cells")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = pathlib.Path(folder, "report.html")
    ...     report(results, page)
    ...     "<html" in page.read_text("utf-8")
    True
    """
    if figure_format not in _FORMATS:
        raise ArgumentError(
            f"--figure-format is {figure_format!r}. Give one of {', '.join(_FORMATS)}."
        )
    tables = _load_whole_results(results)
    require_free_page(Path(output), overwrite)
    panels = collect_panels(tables)
    files = (
        {}
        if figures is None
        else {Path(figures, f"{panel.name}.{figure_format}"): panel for panel in panels}
    )
    if not overwrite and (taken := [path for path in files if path.exists()]):
        raise OutputError(f"{taken[0]}: it exists. Pass --overwrite, or choose another folder.")

    page = lay_out(tables, panels, progress and partial(progress, "Figures"))
    write_atomically(Path(output), render_report_page(page), overwrite=overwrite)
    shown = {**page.sections_before_units, **page.sections}
    svgs = {picture.panel.name: picture.svg for section in shown.values() for picture in section}
    for path, panel in files.items():
        with explain_write_errors(path):
            path.parent.mkdir(parents=True, exist_ok=True)
        content = svgs[panel.name] if figure_format == "svg" else render_panel(panel, figure_format)
        write_atomically(path, content, overwrite=overwrite)


def _load_whole_results(results: object) -> Results:
    """Return the results of a path or a mapping, and refuse a part of them."""
    if isinstance(results, str | os.PathLike):
        return load_results(results)
    if not isinstance(results, dict) or RUN_RECORD.name not in results:
        raise ArgumentError(
            "A report needs all the results of a run. Pass an annotated file, or the whole of "
            "what annotate, load_results or compare returned."
        )
    return Results(results, getattr(results, "declared", None) or get_registry().tables)


def require_free_page(path: Path, overwrite: bool) -> None:
    """Refuse, before any long work, a page that couldn't be written."""
    if path.is_file() and path.suffix.lower() not in (".html", ".htm"):
        raise OutputError(f"{path}: it exists, and is not an .html file. Choose another output.")
    with claim_output(path, overwrite=overwrite):
        pass
