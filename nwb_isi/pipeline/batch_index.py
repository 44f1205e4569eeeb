"""The page that lists what a batch made of each recording, and the recordings' own reports."""

from collections import Counter
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd

from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.results import RUN_NOTES
from nwb_isi.errors import NwbIsiError, OutputError
from nwb_isi.pipeline.batch.task import FAILED
from nwb_isi.pipeline.settings import registry
from nwb_isi.pipeline.summary import gather
from nwb_isi.plots.report.page import index_page, is_our_page
from nwb_isi.progress import Progress, tracked
from nwb_isi.store.destination import write_whole
from nwb_isi.store.results import Results, load_tables
from nwb_isi.text import counted

INDEX = "index.html"
_BLANK = dict.fromkeys(
    ("report", "units", "rate", "shape", "quartiles", "repeats", "remark", "warnings"), ""
)


def write_reports(folder: Path, summary: pd.DataFrame, progress: Progress | None) -> list[str]:
    """Write each output's report beside it, unless that is up to date. Return what went wrong."""
    due = [name for name in summary["output"] if name and not _has_report(folder, name)]
    problems = []
    for name in tracked(due, progress):
        from nwb_isi.pipeline.reporting import report

        try:
            page = _require_ours(folder / _report_of(name))
            report(folder / name, page, overwrite=True)
        except NwbIsiError as error:
            problems.append(str(error))
    return problems


def write_index(folder: Path, summary: pd.DataFrame) -> Path:
    """Write the page, with a row for each row of the batch's summary."""
    page = _require_ours(folder / INDEX)
    recordings = [_recording(folder, row) for row in summary.to_dict("records")]
    facts = [f"{n:,} {status}" for status, n in Counter(summary["status"]).items()]
    content = index_page(counted(len(summary), "recording"), facts, recordings)
    write_whole(page, content, overwrite=True)
    return page


def _require_ours(page: Path) -> Path:
    if page.exists() and not is_our_page(page):
        raise OutputError(
            f"{page}: it exists, and no batch wrote it. Move it away to get this page."
        )
    return page


def _report_of(output: str) -> str:
    page = f"{output.removesuffix('.nwb')}.html"
    return f"{output}.html" if page.lower() == INDEX else page


def _has_report(folder: Path, output: str) -> bool:
    page = folder / _report_of(output)
    try:
        return page.stat().st_mtime >= (folder / output).stat().st_mtime and is_our_page(page)
    except OSError:
        return False


def _recording(folder: Path, row: dict[Any, Any]) -> dict[str, Any]:
    output = row["output"]
    cells = _BLANK | {"name": output or row["input"], "status": row["status"]}
    cells["failed"] = row["status"] == FAILED
    if not output:
        return cells | {"remark": row["reason"]}
    names = [name for analysis in registry().analyses for name in analysis.index_reads]
    names += [registry().main_table.name, RUN_NOTES.name]
    try:
        results = load_tables(folder / output, registry().tables, names)
    except NwbIsiError as error:
        return cells | {"failed": True, "remark": str(error)}
    if _has_report(folder, output):
        cells["report"] = "./" + quote(_report_of(output))
    if results.recorded("source").get("simulated"):
        cells["remark"] = "Simulated data."
    cells["warnings"] = results.notes("warning")
    return cells | _of_units(results) | dict(gather("index_cells", results))


def _of_units(results: Results) -> dict[str, Any]:
    if (table := results.get(registry().main_table.name)) is None:
        return {}
    whole = table[table["state"] == ALL]
    analysed = whole[whole["status"] == OK]
    cells = {"units": f"{len(analysed):,} of {len(whole):,}"}
    if analysed.empty:
        return cells
    quartiles = analysed["gamma_shape"].quantile([0.25, 0.5, 0.75]).to_numpy()
    return {
        **cells,
        "rate": f"{analysed['firing_rate'].median():,.2f}",
        "shape": f"{quartiles[1]:,.2f}",
        "spread": f"{quartiles[0]:,.2f} to {quartiles[2]:,.2f}",
        # Their places on a logarithmic axis from 0.1 to 10.
        "quartiles": np.clip((np.log10(quartiles) + 1) / 2, 0, 1).round(3).tolist(),
    }
