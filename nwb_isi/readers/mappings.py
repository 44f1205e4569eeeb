"""Read a small YAML or JSON file of names and values, such as settings or metadata.

Every value stays text: `metadata` and the pipeline's settings convert and check them.
"""

import codecs
import json
import os
from pathlib import Path
from typing import Any

import yaml

from nwb_isi.errors import InputError
from nwb_isi.readers.paths import explain_read_errors, require_readable

_MAX_BYTES = 4 << 20
_MAX_NESTING = 16

_BLANKS = {"", "~", "null", "Null", "NULL"}


def read_mapping(source: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the file's mapping, with each value as text, None, or a list or mapping of those.

    Values stay text because YAML's own guesses lose information: the subject 007 would become 7.
    """
    path = Path(source)
    require_readable(path)
    with explain_read_errors(path), path.open("rb") as file:
        content = file.read(_MAX_BYTES + 1)
    try:
        if len(content) > _MAX_BYTES:
            raise ValueError(f"it is larger than {_MAX_BYTES >> 20} MB")
        is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
        mapping = _parse_json(text) if path.suffix.lower() == ".json" else _parse_yaml(text)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8. Save the file as UTF-8.") from None
    except (yaml.YAMLError, ValueError, OverflowError, RecursionError) as error:
        reason = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise InputError(
            f"{path}: it can't be read as YAML or JSON: {reason:.300}. Correct it."
        ) from None
    if not isinstance(mapping, dict | None):
        raise InputError(f"{path}: it must hold names and values, each as `name: value`.")
    return mapping or {}


def _parse_json(text: str) -> object:
    parsed = json.loads(
        text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=_build_mapping
    )
    return _convert_to_text(parsed, 0)


def _convert_to_text(value: object, depth: int) -> object:
    """Return parsed JSON with its booleans as text too, and refuse deep nesting."""
    _require_shallow(depth)
    if isinstance(value, dict):
        return {key: _convert_to_text(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [_convert_to_text(item, depth + 1) for item in value]
    return json.dumps(value) if isinstance(value, bool) else value


def _parse_yaml(text: str) -> object:
    """Parse YAML into text, lists and mappings, and refuse aliases and deep nesting."""
    depth = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        if isinstance(event, yaml.AliasEvent):
            # A few aliases can stand for billions of values.
            raise ValueError(f"*{event.anchor} is an alias; write the value out, or quote it")
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        _require_shallow(depth)
    return _convert_node(yaml.compose(text, yaml.BaseLoader))


def _convert_node(node: yaml.Node | None) -> object:
    """Return a YAML node as text, a list or a mapping; None for a blank that isn't quoted."""
    if isinstance(node, yaml.MappingNode):
        return _build_mapping([(str(key.value), _convert_node(value)) for key, value in node.value])
    if isinstance(node, yaml.SequenceNode):
        return [_convert_node(item) for item in node.value]
    if not isinstance(node, yaml.ScalarNode):  # The file is empty.
        return None
    return None if not node.style and node.value in _BLANKS else node.value


def _build_mapping(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """Return the pairs as a dictionary, and refuse a key that is given twice."""
    mapping: dict[str, object] = {}
    for key, value in pairs:
        if key in mapping:
            raise ValueError(f"{key!r} is given twice")
        mapping[key] = value
    return mapping


def _require_shallow(depth: int) -> None:
    if depth > _MAX_NESTING:
        raise ValueError(f"it is nested more than {_MAX_NESTING} deep")
