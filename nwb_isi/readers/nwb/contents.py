"""Lists the series and tables of an NWB file, in one walk through its groups.

The readers of signals, epochs and events each pick what they need from this list of entries.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import neo

from nwb_isi.declare.notes import add_note
from nwb_isi.errors import InputError
from nwb_isi.readers.nwb.tree import Tree, base_name
from nwb_isi.version import NAMESPACE

# The groups that are searched, and how many levels deep.
_DEPTH_UNDER = {
    "/acquisition": 2,
    "/processing": 3,
    "/stimulus/presentation": 2,
    "/intervals": 1,
    "/events": 1,
}


class Entry(NamedTuple):
    """A series or a table that was found in the file.

    `type` is its neurodata type, `container` is the type of the group that holds it (such as
    "LFP"), and `members` are the names of the datasets and groups inside it.
    """

    path: str
    type: str
    container: str
    members: frozenset[str]

    @property
    def name(self) -> str:
        """The last part of the path."""
        return base_name(self.path)

    @property
    def is_stimulus(self) -> bool:
        """Whether it was presented to the cell or the animal, rather than recorded."""
        return self.path.startswith("/stimulus/") or "StimulusSeries" in self.type


def find_entries(tree: Tree, block: neo.Block) -> list[Entry]:
    """Return each series and table once, except our own results, and note each broken link."""
    note_broken_links(tree, "", block)
    entries: dict[str, Entry] = {}
    for group, depth in _DEPTH_UNDER.items():
        for entry in _find_entries_under(tree, group, "", depth, block):
            # A series can be linked into a second place. An LFP container says the most of it.
            stored_at = tree.link(entry.path) or entry.path
            if stored_at not in entries or entry.container == "LFP":
                entries[stored_at] = entry
    return list(entries.values())


def note_broken_links(tree: Tree, group: str, block: neo.Block) -> None:
    """Add a note to the block for each link in the group whose target is missing."""
    for name in tree.children(group):
        if (path := f"{group}/{name}") not in tree:
            add_note(block, "left out", path, describe_broken_link(tree, path))


def describe_broken_link(tree: Tree, path: str) -> str:
    """Return the message for a link whose target is missing."""
    return (
        f"{base_name(path)} is a link to {tree.link(path) or 'an object'}, which is not there. "
        "Restore what it points at."
    )


@contextmanager
def leave_out_if_damaged(tree: Tree, path: str, block: neo.Block) -> Iterator[None]:
    """Turn the refusal of one object into a note, so that the rest of the file is still read."""
    try:
        yield
    except InputError as error:
        add_note(block, "left out", path, str(error).removeprefix(f"{tree.source}: "))


def _find_entries_under(
    tree: Tree, group: str, container: str, depth: int, block: neo.Block
) -> list[Entry]:
    """Return the series and tables in a group of the type `container`, down to `depth` levels."""
    entries = []
    for name in tree.children(group):
        path = f"{group}/{name}"
        with leave_out_if_damaged(tree, path, block):
            if path not in tree:
                raise InputError(describe_broken_link(tree, path))
            members = frozenset(tree.children(path))
            if not members or tree.text_attribute(path, "namespace") == NAMESPACE:
                continue
            if members & {"data", "timestamps", "id", "start_time"}:
                entries.append(Entry(path, tree.read_type(path), container, members))
            elif depth > 1:
                entries += _find_entries_under(tree, path, tree.read_type(path), depth - 1, block)
    return entries
