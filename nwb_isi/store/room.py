"""Checks, before any long work, that an NWB file has room for the results."""

import re
from pathlib import Path

import h5py

from nwb_isi.errors import OutputError
from nwb_isi.store.additions import references_to_results
from nwb_isi.store.catalogue import CATALOGUE
from nwb_isi.text import as_text
from nwb_isi.version import NAMESPACE, NAMESPACE_VERSION

_APART = "Pass --results-only to write the results to a file of their own."


def require_room(path: Path, *, replace_newer: bool) -> None:
    """Refuse a file in which the results would replace or reach into something not ours."""
    with h5py.File(path, "r") as file:
        modules = {f"processing/{table.module}" for table in CATALOGUE.values()}
        for name in ("processing", "specifications", *sorted(modules)):
            link = file.get(name, getlink=True)
            if link is None:
                continue
            if not isinstance(link, h5py.HardLink) or not isinstance(file[name], h5py.Group):
                raise OutputError(
                    f"{path}: /{name} is a link or a dataset, so nothing can be added to it "
                    f"safely. {_APART}"
                )
        for table in CATALOGUE.values():
            name = f"processing/{table.module}/{table.name}"
            link = file.get(name, getlink=True)
            if link is not None and not (
                isinstance(link, h5py.HardLink)
                and as_text(file[name].attrs.get("namespace")) == NAMESPACE
            ):
                raise OutputError(
                    f"{path}: it already has a /{name} that nwb-isi didn't write. {_APART}"
                )
        for name, target in references_to_results(file).items():
            raise OutputError(
                f"{path}: its {name} refers to {target}, which a new run would replace. That "
                f"would leave the file unreadable, or the reference wrong. {_APART}"
            )
        newest = max(file.get(f"specifications/{NAMESPACE}", ()), key=_release, default="0")
    if _release(newest) > _release(NAMESPACE_VERSION) and not replace_newer:
        raise OutputError(
            f"{path}: its results are in {NAMESPACE} {newest}, and this release writes "
            f"{NAMESPACE_VERSION}. Upgrade nwb-isi, or pass --overwrite to replace them."
        )


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]
