"""What a reader or an analysis has to tell the user, beside its results.

A reader's notes travel in the annotations of its block. All notes of a run end in the table
`isi_run_notes`, from which the summary and the report quote them.
"""

from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    import neo

Level = Literal["warning", "left out", "note"]


class Note(NamedTuple):
    """A remark to the user about one thing in a recording. Any step of an analysis may yield one.

    Parameters
    ----------
    level : {"warning", "left out", "note"}
        A warning casts doubt on a result, and is always shown.
    subject : str
        What it is about, such as a unit, a series or a file.
    message : str
        The cause, and the remedy if there is one.

    See Also
    --------
    Results.notes : The notes of a run.

    Examples
    --------
    >>> from nwb_isi import Note
    >>> str(Note("warning", "unit 3", "it falls silent after 20 s."))
    'unit 3: it falls silent after 20 s.'
    """

    level: Level
    subject: str
    message: str

    def __str__(self) -> str:
        return f"{self.subject}: {self.message}" if self.subject else self.message


def add_note(block: "neo.Block", level: Level, subject: str, message: str) -> None:
    """Attach a note to a block, as a reader does."""
    block.annotations.setdefault("reader_notes", []).append([level, subject, message])


def get_notes(block: "neo.Block") -> list[Note]:
    """Return the notes that readers have attached to a block."""
    return [Note(*note) for note in block.annotations.get("reader_notes", [])]
