"""Chooses among the Units tables of a file."""

import neo

from nwb_isi.errors import InputError
from nwb_isi.readers.notes import add_note
from nwb_isi.readers.nwb.contents import note_broken_links
from nwb_isi.readers.nwb.tree import Tree, base_name
from nwb_isi.version import NAMESPACE


def choose_table(tree: Tree, wanted: str | None, block: neo.Block) -> str | None:
    """Return the path of the table to read, or None where none has spike times."""
    places = ["/units", *tree.groups_under("/processing", 2), *tree.groups_under("/analysis", 1)]
    usable = []
    for path in places:
        if path not in tree or tree.text_attribute(path, "namespace") == NAMESPACE:
            continue
        if path == "/units" or tree.type_of(path) == "Units":
            note_broken_links(tree, path, block)
        if tree.shape(f"{path}/spike_times") is not None and f"{path}/id" in tree:
            usable.append(path)
        elif tree.type_of(path) == "Units":
            cause = "this Units table has no spike times. Add them from the spike sorter's output."
            add_note(block, "left out", path, cause)
    listed = ", ".join(usable) or "none"
    if wanted is not None:
        matches = [path for path in usable if path == "/" + wanted.strip("/")] or [
            path for path in usable if base_name(path) == wanted
        ]
        if len(matches) != 1:
            raise InputError(
                f"{tree.source}: --units-table {wanted} doesn't name one Units table with spike "
                f"times. Give the path of one of these: {listed}."
            )
        return matches[0]
    if len(usable) > 1 and usable[0] != "/units":
        raise InputError(
            f"{tree.source}: it has several Units tables ({listed}). Choose with --units-table."
        )
    for other in usable[1:]:
        add_note(block, "warning", other, "only /units is read. Choose with --units-table.")
    return usable[0] if usable else None
