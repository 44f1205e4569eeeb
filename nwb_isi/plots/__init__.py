"""The figures: `nwb_isi.plots.plot_…` gives each by name.

Each figure's code lies with its analysis, in a module `figures`, and is imported on first use. This
package holds what they share: the canvas, the style, the choice of rows, and the HTML report.
"""

import ast
from importlib import import_module
from pathlib import Path

# The module of each figure, by its name, as the stub beside this file gives it.
_MODULES = {
    alias.name: node.module
    for node in ast.parse(Path(__file__).with_suffix(".pyi").read_text("utf-8")).body
    for alias in node.names
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    # A figure may be asked for another analysis's column, and then says what gives that.
    for module in _MODULES.values():
        import_module(module.partition(".figures")[0])
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
