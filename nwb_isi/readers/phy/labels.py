"""Read the `cluster_*.tsv` files: curation labels, and whatever else is known of each cluster.

The Phy and ALF readers make annotations of them. Several files may give the same column, so they
are merged in a fixed order.
"""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.readers.sorter_output import open_text
from nwb_isi.recording.conventions import add_ibl_scores, read_sorting_label
from nwb_isi.text import format_count

# Later files overrule earlier ones: cluster_info.tsv is only a summary of the others.
_RANK = {
    "cluster_info": 0,
    **dict.fromkeys(("cluster_groups", "cluster_kslabel", "cluster_bc_unittype"), 2),
    "cluster_group": 3,
}
_ID_COLUMNS = ("cluster_id", "id")
_LABEL_COLUMNS = {"group": "group", "kslabel": "KSLabel", "bc_unittype": "bc_unitType"}
# Annotations that have a meaning of their own here.
_RESERVED_NAMES = re.compile(
    r"id|channel|cluster|quality|resolution|unit_name|n_nan|obs_intervals|invalid_times"
    r"|waveform_(mean|sd|unit|rate)|exclusion_reason|observed_from|trial_clocks"
)


def read_labels(
    folder: dict[str, Path], counts: dict[int, int], notes: list[Note]
) -> dict[int, dict[str, object]]:
    """Return each cluster's annotations. `quality` is the curator's, Bombcell's or Kilosort's.

    `folder` has the files by their names in lower case. `counts` are the clusters' numbers of
    spikes, which show whether a file is left over from an earlier sorting.
    """
    return _build_annotations(_merge_tables(folder, counts, notes))


def _merge_tables(
    folder: dict[str, Path], counts: dict[int, int], notes: list[Note]
) -> dict[str, dict[int, str]]:
    """Return the filled cells of all usable tables, by column and cluster."""
    paths = [path for name, path in folder.items() if re.fullmatch(r"cluster_.+\.[tc]sv", name)]
    columns: dict[str, dict[int, str]] = {}
    for path in sorted(
        paths, key=lambda file: (_RANK.get(file.stem.lower(), 1), file.suffix.lower())
    ):
        try:
            table = _read_table(path, notes)
        except InputError as error:
            # Without its labels, noise would pass for neurons. Other columns can be done without.
            if path.stem.lower() in _RANK:
                raise
            notes.append(Note("warning", path.name, f"it is left out. {error}"))
            continue
        if _is_of_another_sorting(table, counts):
            message = (
                "its numbers of spikes are not those of the clusters, so it is of an earlier "
                "sorting and is not used. Save the sorting in Phy to renew it."
            )
            notes.append(Note("warning", path.name, message))
            continue
        if any("\N{REPLACEMENT CHARACTER}" in "".join(cells.values()) for cells in table.values()):
            message = "some of its letters can't be decoded and are lost. Save it as UTF-8."
            notes.append(Note("warning", path.name, message))
        for name, cells in table.items():
            columns.setdefault(name, {}).update(cells)
    return columns


def _build_annotations(columns: dict[str, dict[int, str]]) -> dict[int, dict[str, object]]:
    """Turn columns of text into each cluster's annotations, and choose its `quality`."""
    curated, bombcell = columns.pop("group", {}), columns.get("bc_unitType", {})
    decided = {cluster: label for cluster, label in curated.items() if label.lower() != "unsorted"}
    quality = columns.get("KSLabel", {}) | curated | bombcell | decided
    clusters: dict[int, dict[str, object]] = {cluster: {} for cluster in quality}
    for name, cells in columns.items():
        key = f"phy_{name}" if _RESERVED_NAMES.fullmatch(name) else name
        for cluster, value in zip(cells, _convert_column(list(cells.values())), strict=True):
            clusters.setdefault(cluster, {})[key] = value
    add_ibl_scores(list(clusters.values()))
    for cluster, label in quality.items():
        annotations = {"quality": label.lower(), **clusters[cluster]}
        # As `quality`, a program's label would overrule the curator's in another column.
        if cluster in decided or read_sorting_label(annotations) == read_sorting_label(
            clusters[cluster]
        ):
            clusters[cluster] = annotations
    return clusters


def _is_of_another_sorting(table: dict[str, dict[int, str]], counts: dict[int, int]) -> bool:
    """Return whether most of the table's spike counts differ from the clusters'.

    Phy never reads `cluster_info.tsv`, and Kilosort leaves it behind when it sorts again.
    """
    from_file = table.get("n_spikes", {})
    n_right = sum(
        cell.removesuffix(".0") == str(counts.get(cluster, 0))
        for cluster, cell in from_file.items()
    )
    return n_right < len(from_file) / 2


def _read_table(path: Path, notes: list[Note]) -> dict[str, dict[int, str]]:
    """Return the filled cells of each column, by cluster."""
    rows = _read_rows(path)
    if not rows:
        return {}
    (line, header), *body = rows
    lowered = [name.lower() for name in header]
    id_index = next((lowered.index(name) for name in _ID_COLUMNS if name in lowered), None)
    if id_index is None:
        raise InputError(f"{path}, line {line}: no column is named cluster_id. Correct the header.")
    names = [_LABEL_COLUMNS.get(name.lower(), name) for name in header]
    columns: dict[str, dict[int, str]] = {}
    lines_without_id = []
    for line, cells in body:
        number = cells[id_index] if id_index < len(cells) else ""
        if not number and not any(cells[len(names) :]):
            lines_without_id.append(line)
            continue
        if not re.fullmatch(r"-?[0-9]{1,18}(\.0*)?", number) or any(cells[len(names) :]):
            raise InputError(
                f"{path}, line {line}: this is not a cluster's number with a cell for each "
                "column. Correct the line, or save the sorting again in Phy."
            )
        cluster = int(number.partition(".")[0])
        for index, (name, cell) in enumerate(zip(names, cells, strict=False)):
            if index == id_index or not name or cell.lower() in ("", "nan"):
                continue
            if columns.setdefault(name, {}).setdefault(cluster, cell) != cell:
                raise InputError(
                    f"{path}, line {line}: cluster {cluster} already has another {name}. "
                    "Delete the line that is wrong."
                )
    if lines_without_id:
        message = (
            "the cluster's number is missing in "
            f"{format_count(len(lines_without_id), 'row')}, first "
            f"on line {lines_without_id[0]}. Such rows are not used, and no spike is left out "
            "for them. Fill in the number, or save the sorting again in Phy."
        )
        notes.append(Note("warning", path.name, message))
    return columns


def _read_rows(path: Path) -> list[tuple[int, list[str]]]:
    """Return the line number and cells of each filled row. The header shows the delimiter."""
    with open_text(path) as file:
        lines = file.readlines()
    header = next((line for line in lines if line.strip()), "")
    delimiter = next((mark for mark in "\t;, " if mark in header.strip()), "\t")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Correct the line.") from None
    return [(line, cells) for line, cells in rows if any(cells)]


def _convert_column(cells: list[str]) -> Sequence[object]:
    """Return a column as whole numbers, or else as numbers, or else as the text that it is."""
    if all(re.fullmatch(r"-?[0-9]{1,18}", cell) for cell in cells):
        return [int(cell) for cell in cells]
    try:
        # Python reads "1_2" as 12.
        return [float(cell.replace("_", " ")) for cell in cells]
    except ValueError:
        return cells
