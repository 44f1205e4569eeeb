"""The style and the page that all figures share, and the public name of each figure."""

import ast
from importlib import import_module
from pathlib import Path
from typing import Any

# Each figure lies with its analysis. The stub beside this file says where.
_HOMES = {
    alias.name: node.module
    for node in ast.parse(Path(__file__).with_suffix(".pyi").read_text("utf-8")).body
    for alias in node.names
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    # A figure may be asked for another analysis's column, and then says what gives that.
    for home in _HOMES.values():
        import_module(home.partition(".figures")[0])
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
