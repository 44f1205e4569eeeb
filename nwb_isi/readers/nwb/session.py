"""Reads the metadata of an NWB file's session and subject.

It ends up in the block's annotation `session`, and from there in any new file that is written.
"""

from typing import Any

from nwb_isi.readers.nwb.tree import Tree

ROOT_FIELDS = (
    "identifier",
    "session_description",
    "session_start_time",
    "timestamps_reference_time",
)
GENERAL_FIELDS = (
    "data_collection",
    "experiment_description",
    "institution",
    "lab",
    "notes",
    "pharmacology",
    "protocol",
    "session_id",
    "slices",
    "surgery",
    "virus",
)
LIST_FIELDS = ("experimenter", "keywords", "related_publications")
SUBJECT_FIELDS = (
    "age",
    "date_of_birth",
    "description",
    "genotype",
    "sex",
    "species",
    "strain",
    "subject_id",
    "weight",
)


def read_session(tree: Tree) -> dict[str, Any]:
    """Return the fields that the file fills in, under their NWB names."""
    session: dict[str, Any] = {
        **_read_text_fields(tree, "", ROOT_FIELDS),
        **_read_text_fields(tree, "/general", GENERAL_FIELDS),
        **{name: tree.texts(f"/general/{name}") for name in LIST_FIELDS},
        "subject": _read_text_fields(tree, "/general/subject", SUBJECT_FIELDS),
    }
    if reference := tree.text_attribute("/general/subject/age", "reference"):
        session["subject"]["age__reference"] = reference
    return {name: value for name, value in session.items() if value}


def _read_text_fields(tree: Tree, group: str, names: tuple[str, ...]) -> dict[str, str]:
    return {name: text for name in names if (text := "\n".join(tree.texts(f"{group}/{name}")))}
