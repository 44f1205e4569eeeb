"""Writes a batch's `index.html`, with a row for each recording, and the recordings' reports.

It reads only the batch's summary and the outputs, so it can run after any batch. The index
also lists the outputs that earlier batches have left in the folder.
"""

from collections import Counter
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd

from nwb_isi.declare.columns import ALL, OK, Row
from nwb_isi.declare.results import RUN_NOTES
from nwb_isi.errors import NwbIsiError, OutputError
from nwb_isi.pipeline.batch.resume import read_stamp
from nwb_isi.pipeline.batch.task import FAILED
from nwb_isi.pipeline.settings import get_registry
from nwb_isi.pipeline.summary import gather
from nwb_isi.plots.report.page import is_our_page, render_index_page
from nwb_isi.progress import Progress, track_progress
from nwb_isi.readers.paths import walk_files
from nwb_isi.store.destination import write_atomically
from nwb_isi.store.results import Results, load_tables
from nwb_isi.text import escape_non_utf8, format_count

INDEX = "index.html"
_BLANK = dict.fromkeys(
    ("report", "units", "rate", "shape", "quartiles", "repeats", "remark", "warnings"), ""
)


def write_reports(folder: Path, summary: pd.DataFrame, progress: Progress | None) -> list[str]:
    """Write each output's report beside it, unless that is up to date. Return what went wrong."""
    due = [name for name in summary["output"] if name and not _has_report(folder, name)]
    problems = []
    for name in track_progress(due, progress):
        from nwb_isi.pipeline.reporting import report

        try:
            page = _require_ours(folder / _name_report(name))
            report(folder / name, page, overwrite=True)
        except NwbIsiError as error:
            problems.append(str(error))
    return problems


def write_index(folder: Path, summary: pd.DataFrame) -> Path:
    """Write the page, with the rows of the batch's summary and one for each earlier output."""
    page = _require_ours(folder / INDEX)
    rows = summary.to_dict("records")
    rows += [
        {"output": name, "status": "from an earlier batch"}
        for name in list_earlier_outputs(folder, summary)
    ]
    recordings = [_describe_recording(folder, row) for row in rows]
    facts = [f"{n:,} {status}" for status, n in Counter(row["status"] for row in rows).items()]
    content = render_index_page(format_count(len(rows), "recording"), facts, recordings)
    write_atomically(page, content, overwrite=True)
    return page


def list_earlier_outputs(folder: Path, summary: pd.DataFrame) -> list[str]:
    """Return the files in the folder that a batch wrote, other than those of this summary."""
    latest = set(summary["output"])
    paths = (path for path in walk_files(folder, skip_unreadable=True) if path.suffix == ".nwb")
    names = (escape_non_utf8(path.relative_to(folder).as_posix()) for path in paths)
    return [name for name in names if name not in latest and read_stamp(folder / name)]


def _require_ours(page: Path) -> Path:
    """Return the path of a page, unless someone else's file lies there."""
    if page.exists() and not is_our_page(page):
        raise OutputError(
            f"{page}: it exists, and no batch wrote it. Move it away to get this page."
        )
    return page


def _name_report(output: str) -> str:
    page = f"{output.removesuffix('.nwb')}.html"
    return f"{output}.html" if page.lower() == INDEX else page


def _has_report(folder: Path, output: str) -> bool:
    """Say whether an output has a report of ours that is no older than it."""
    page = folder / _name_report(output)
    try:
        return page.stat().st_mtime >= (folder / output).stat().st_mtime and is_our_page(page)
    except OSError:
        return False


def _describe_recording(folder: Path, row: Row) -> dict[str, object]:
    """Return the cells of one row of the index, from a row of the summary."""
    output = row["output"]
    cells: dict[str, object] = {**_BLANK} | {
        "name": output or row["input"],
        "status": row["status"],
    }
    cells["failed"] = row["status"] == FAILED
    if not output:
        return cells | {"remark": row["reason"]}
    names = [name for analysis in get_registry().analyses for name in analysis.index_reads]
    names += [get_registry().main_table.name, RUN_NOTES.name]
    try:
        results = load_tables(folder / output, get_registry().tables, names)
    except NwbIsiError as error:
        return cells | {"failed": True, "remark": str(error)}
    if _has_report(folder, output):
        cells["report"] = "./" + quote(_name_report(output))
    if results.recorded("source").get("simulated"):
        cells["remark"] = "Simulated data."
    cells["warnings"] = results.notes("warning")
    return cells | _summarise_units(results) | dict(gather("index_cells", results))


def _summarise_units(results: Results) -> dict[str, object]:
    """Return the cells on a recording's units: their number, median rate and gamma shape."""
    if (table := results.get(get_registry().main_table.name)) is None:
        return {}
    whole = table[table["state"] == ALL]
    analysed = whole[whole["status"] == OK]
    cells: dict[str, object] = {"units": f"{len(analysed):,} of {len(whole):,}"}
    if analysed.empty:
        return cells
    quartiles = analysed["gamma_shape"].quantile([0.25, 0.5, 0.75]).to_numpy()
    return {
        **cells,
        "rate": f"{analysed['firing_rate'].median():,.2f}",
        "shape": f"{quartiles[1]:,.2f}",
        "spread": f"{quartiles[0]:,.2f} to {quartiles[2]:,.2f}",
        # Their positions on a logarithmic axis from 0.1 to 10.
        "quartiles": np.clip((np.log10(quartiles) + 1) / 2, 0, 1).round(3).tolist(),
    }
