"""Lists the public surface, one promise a line.

`python -m tests.compatibility.surface` adds what is new to surface.txt. It never removes a line.
It also renews the keywords that editors offer.
"""

import ast
import dataclasses
import importlib
import inspect
import re
from pathlib import Path

import typer.main

import nwb_isi
from nwb_isi.cli.main import app
from nwb_isi.pipeline.registry import CATALOGUE
from nwb_isi.pipeline.settings import CompareSettings, Settings
from tests.compatibility import keywords

KEPT = Path(__file__).with_name("surface.txt")
PROVISIONAL = {
    "Analysis",
    "Card",
    "Rank",
    "Column",
    "Finding",
    "Note",
    "Options",
    "Panel",
    "Table",
    "option",
}


def kept():
    return set(KEPT.read_text(encoding="utf-8").splitlines())


def current():
    return {*_names(), *_commands(), *_settings(), *_tables()}


def public_members():
    """Yield the full name of each public function, class and subpackage, with the object."""
    root = Path(nwb_isi.__file__).parent
    for stub in root.rglob("__init__.pyi"):
        package = ".".join(stub.parent.relative_to(root.parent).parts)
        for node in ast.parse(stub.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ImportFrom):
                for name in filter(None, (alias.asname for alias in node.names)):
                    yield f"{package}.{name}", getattr(importlib.import_module(package), name)


def _names():
    for path, value in public_members():
        if path.rpartition(".")[2] not in PROVISIONAL:
            yield from _described(path, value)


def _described(name, value):
    yield f"name {name}"
    if inspect.isfunction(value):
        yield from _arguments(name, value)
    elif inspect.isclass(value):
        yield from _members(name, value)


def _members(name, cls):
    """Only what our own source defines: not what Python, scikit-learn or a decorator adds."""
    if dataclasses.is_dataclass(cls):
        yield from (f"name {name}.{field.name}" for field in dataclasses.fields(cls))
    yield from (f"name {name}.{field}" for field in getattr(cls, "_fields", ()))
    for base in (base for base in cls.__mro__ if base.__module__.startswith("nwb_isi.")):
        if issubclass(cls, Exception):
            yield f"name {name} is {base.__name__}"
        tree = ast.parse(inspect.getsource(base))
        for node in tree.body[0].body:
            if isinstance(node, ast.FunctionDef) and (
                node.name == "__init__" or node.name[0] != "_"
            ):
                yield from _described(f"{name}.{node.name}", getattr(cls, node.name))
        # What an estimator has once it is fitted.
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and re.fullmatch(
                r"self\.[a-z]\w*_", ast.unparse(node)
            ):
                yield f"name {name}.{node.attr}"


def _arguments(name, function):
    required = []
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        kind = argument.kind.name.lower()
        if kind.startswith("positional"):
            kind += f" {place}"
        if argument.default is not argument.empty:
            kind += " optional"
        elif not kind.startswith("var_"):
            required.append(argument.name)
        yield f"argument {name} {argument.name} {kind}"
    # A further required argument breaks callers too, so it must change a line.
    yield f"requires {name} ({', '.join(required)})"


def _commands():
    group = typer.main.get_command(app)
    commands = {f"nwb-isi {name}": command for name, command in group.commands.items()}
    for name, command in {"nwb-isi": group, **commands}.items():
        yield f"command {name}"
        for parameter in command.params:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                if flag.startswith("-") and flag != "--help":
                    yield f"flag {name} {flag}"


def _settings():
    for command, settings in (("annotate", Settings), ("compare", CompareSettings)):
        for field in dataclasses.fields(settings):
            unit = field.metadata["option"].unit
            yield f"setting {command} {field.name} {unit}".rstrip()


def _tables():
    for table in CATALOGUE.values():
        yield f"table {table.module}/{table.name} {table.type_name}"
        for column in table.columns:
            kind = column.kind + ("[]" if column.ragged else "")
            yield f"column {table.name} {column.name} {kind} {column.unit}".rstrip()


if __name__ == "__main__":
    keywords.FILE.write_text(keywords.source(), encoding="utf-8", newline="\n")
    KEPT.touch()
    KEPT.write_text("\n".join(sorted(kept() | current())) + "\n", encoding="utf-8", newline="\n")
