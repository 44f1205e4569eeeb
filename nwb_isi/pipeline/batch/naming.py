"""Chooses the name of each output of a batch, so that a rerun finds it again.

Outputs mirror their inputs' paths. Where two inputs would get one name, each gets a mark in it:
a short digest of where it came from.
"""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

from nwb_isi.errors import NwbIsiError
from nwb_isi.pipeline.batch.inputs import Input
from nwb_isi.pipeline.batch.resume import is_of_same_input, make_digest, make_stamp, read_stamp
from nwb_isi.pipeline.settings import Settings
from nwb_isi.readers.remote.urls import is_remote
from nwb_isi.store.for_dandi import label_output_name

_UNPORTABLE = re.compile(r'[<>:"|?*\x00-\x1f\ud800-\udfff]|[. ]$')
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_MARK_LENGTH = 10
_MARK = re.compile(rf"(?<=-)[0-9a-f]{{{_MARK_LENGTH}}}(?=(_[a-z+]+)?\.nwb$)")


def name_outputs(
    inputs: Sequence[Input], folder: Path, settings: Settings | None = None
) -> list[str]:
    """Return each output's path within the folder, whatever the order of the inputs.

    Inputs that would share a name get a digest of their origin in it. An input keeps the name
    under which it was written before, so it isn't annotated twice when another input of
    that name comes or goes, when it is moved, or when its source is spelt in another way.
    """
    settings = settings or Settings()
    add_mark = label_output_name if settings.for_dandi else _add_mark
    plain = [add_mark(mirror_path(recording.name), "") for recording in inputs]
    uses = Counter(map(_fold_name, plain))
    uses.update({_fold_name(above.as_posix()) for name in plain for above in Path(name).parents})
    written = cache(partial(_list_marked_outputs, folder))
    fresh, kept = [], []
    for recording, name in zip(inputs, plain, strict=True):
        is_contested = uses[_fold_name(name)] > 1
        marked = add_mark(mirror_path(recording.name), make_digest(recording.origin)[:_MARK_LENGTH])
        fresh.append(marked if is_contested else name)
        others = [add_mark(mirror_path(other), "") for other in recording.other_names]
        template = add_mark(mirror_path(recording.name), "*")
        candidates = [marked, *written(name.rpartition("/")[0]).get(template, ()), name, *others]
        kept.append(_find_earlier_name(recording, candidates, fresh[-1], folder, settings))
    # Two copies of one recording may both find its output.
    wanted = Counter(_fold_name(old or new) for old, new in zip(kept, fresh, strict=True))
    return [
        old
        if old and (wanted[_fold_name(old)] == 1 or _is_stamped_by(recording, folder / old))
        else new
        for recording, old, new in zip(inputs, kept, fresh, strict=True)
    ]


def _add_mark(name: str, mark: str) -> str:
    return f"{name[:-4]}-{mark}.nwb" if mark else name


def _list_marked_outputs(folder: Path, below: str) -> dict[str, list[str]]:
    """Return the outputs of one folder that have a digest, by their name with a star for it."""
    by_template: dict[str, list[str]] = {}
    with suppress(OSError):
        for path in sorted((folder / below).glob("*.nwb")):
            name = path.relative_to(folder).as_posix()
            if (template := _MARK.sub("*", name)) != name:
                by_template.setdefault(template, []).append(name)
    return by_template


def _find_earlier_name(
    recording: Input, candidates: list[str], fresh: str, folder: Path, settings: Settings
) -> str | None:
    """Return the name of the input's own output. In a plain rerun, no file is opened."""
    present = [name for name in dict.fromkeys(candidates) if os.path.lexists(folder / name)]
    if present in ([], [fresh]):
        return None
    for name in present:
        if _is_stamped_by(recording, folder / name):
            return name
    if recording.identity or not is_remote(recording.location):
        with suppress(NwbIsiError):
            wanted = make_stamp(recording, settings, folder)
            matching = (
                name for name in present if is_of_same_input(read_stamp(folder / name), wanted)
            )
            return next(matching, None)
    return None


def _is_stamped_by(recording: Input, output: Path) -> bool:
    return read_stamp(output).get("origin") == make_digest(recording.origin)


def mirror_path(name: str) -> str:
    """Return a relative path that is valid on every system, and ends in `.nwb`.

    The input's extension stays, so that a.plx and a.nex never meet.

    >>> mirror_path("rat 1/a.plx"), mirror_path("/../C:/a.nwb")
    ('rat 1/a.plx.nwb', 'C_/a.nwb')
    """
    parts = [_UNPORTABLE.sub("_", part) for part in re.split(r"[/\\]", name) if part.strip(". ")]
    # Windows keeps names such as NUL for its devices.
    path = (
        "/".join(f"_{part}" if _DEVICE.fullmatch(part) else part for part in parts) or "recording"
    )
    return (path[:-4] if path.lower().endswith(".nwb") else path) + ".nwb"


def _fold_name(name: str) -> str:
    """Return the name as a file system that ignores case and Unicode form sees it."""
    return unicodedata.normalize("NFC", name).casefold()
