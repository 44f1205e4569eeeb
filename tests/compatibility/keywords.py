"""Writes the keywords behind `**settings` as TypedDicts, which editors can read."""

import dataclasses
import typing
from pathlib import Path

import nwb_isi
from nwb_isi.cells.settings import CellSettings
from nwb_isi.pipeline.settings import CompareSettings, Settings
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.states.settings import LfpSettings

FILE = Path(nwb_isi.__file__).parent / "declare" / "keywords.py"
HEAD = '''"""The keywords behind `**settings`, for editors.

`python -m tests.compatibility.surface` writes this file.
A number with a unit may also be a quantity, and a list may also be text with commas.
"""

from collections.abc import Iterable
from os import PathLike
from typing import SupportsFloat, TypedDict
'''
PARTS = {"ReadKeywords": ReadSettings, "CellKeywords": CellSettings, "LfpKeywords": LfpSettings}


def _hint(field):
    declared, kind = field.metadata["option"], str(field.type)
    or_none = " | None" if field.default is None else ""
    if field.name in ("states", "events", "immobility"):  # They also take Neo objects.
        return "object"
    if "tuple" in kind:
        item = "str | PathLike[str]" if "str" in kind else "SupportsFloat"
        return f"{item} | Iterable[{item}]{'' if 'str' in kind else ' | str'}{or_none}"
    if declared.unit:
        return f"SupportsFloat{or_none}"
    if declared.names_files:
        return f"str | PathLike[str]{or_none}"
    return str(field.type) if typing.get_args(field.type) else field.type.__name__


def _class(name, settings, bases=(), config=False):
    inherited = {field.name for base in bases for field in dataclasses.fields(PARTS[base])}
    # `detect_states` has an argument of this name, which takes an epoch.
    own = {"immobility"}
    left_out = own if name == "LfpKeywords" else inherited - own
    fields = [field for field in dataclasses.fields(settings) if field.name not in left_out]
    lines = [f"    {field.name}: {_hint(field)}\n" for field in fields]
    head = f"\n\nclass {name}({', '.join(bases) or 'TypedDict'}, total=False):\n"
    head += f'    """The settings of `{settings.__name__}`, as keywords."""\n\n'
    extra = ["    config: str | PathLike[str] | None\n"] if config else []
    extra += ["    epochs: object\n"] if bases else []
    return "".join([head, *extra, *lines])


def source():
    parts = [_class(name, settings) for name, settings in PARTS.items()]
    parts.append(_class("CompareKeywords", CompareSettings, config=True))
    parts.append(_class("Keywords", Settings, tuple(PARTS), config=True))
    return HEAD + "".join(parts)
