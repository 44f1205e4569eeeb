"""Makes a flag of each declared setting, so that no command lists its settings by hand.

Typer reads a command's flags from its signature. The decorator here extends that signature, and
hands the command the parsed values as one settings object.
"""

import dataclasses
import inspect
import typing
from collections.abc import Callable, Iterator
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from nwb_isi.cli.help import show_all_flags
from nwb_isi.declare.options import Option, Options, format_flag
from nwb_isi.pipeline.settings import Configurable, Settings, list_sections

_METAVARS = {"s": "SECONDS", "Hz": "HZ", int: "N", float: "NUMBER", str: "TEXT"}
_PLACEHOLDERS = {
    **dict.fromkeys(("states", "events", "format", "lfp_channel"), "NAME"),
    **dict.fromkeys(("group_by", "by", "resample_by"), "COLUMN"),
    **dict.fromkeys(("variable", "unit_variable", "trial_variable"), "PATH"),
    "select": "CONDITION",
    "metadata": "FILE",
    "time_unit": "UNIT",
    "observed": "SPEC",
}
_HELP_ALL = inspect.Parameter(
    "help_all",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[
        bool,
        typer.Option("--help-all", callback=show_all_flags, is_eager=True, help="List every flag."),
    ],
)

Command = Callable[..., None]


def add_flags(
    kind: type[Configurable], by_section: dict[str, type[Options]]
) -> Callable[[Command], Command]:
    """Return a decorator that gives a command the flags, and passes them as its `settings`."""
    return partial(_wrap_command, kind, by_section)


def _wrap_command(
    kind: type[Configurable], by_section: dict[str, type[Options]], command: Command
) -> Command:
    own_parameters = [
        parameter
        for parameter in inspect.signature(command).parameters.values()
        if parameter.name != "settings"
    ]
    flags = list(_make_parameters(by_section))

    @wraps(command)
    def wrapped(**arguments: Any) -> None:
        del arguments[_HELP_ALL.name]
        # A flag that is not given is None, so that --config can fill it in.
        given = {
            parameter.name: value
            for parameter in flags
            if (value := arguments.pop(parameter.name)) is not None
        }
        command(**arguments, settings=kind.from_arguments(**given))

    wrapped.__signature__ = inspect.Signature([*own_parameters, _HELP_ALL, *flags])  # type: ignore[attr-defined]
    wrapped.__annotations__ = {
        parameter.name: parameter.annotation for parameter in (*own_parameters, _HELP_ALL, *flags)
    }
    return wrapped


def _make_parameters(by_section: dict[str, type[Options]]) -> Iterator[inspect.Parameter]:
    """Yield `--config`, and a flag for each setting, in its section of the help."""
    about_config = "A YAML or JSON file of settings. Flags take precedence."
    config = typer.Option(metavar="FILE", help=about_config, rich_help_panel="Run")
    yield _make_parameter("config", Path, config)
    for section, settings in by_section.items():
        for field in dataclasses.fields(settings):
            kind = bool if field.type is bool else list[str] if _is_list(field.type) else str
            negation = f"/--no-{format_flag(field.name)[2:]}" if field.default is True else ""
            details = typer.Option(
                format_flag(field.name) + negation,
                help=describe_setting(field),
                metavar=None if kind is bool else choose_placeholder(field),
                show_default=False,
                rich_help_panel=section,
            )
            yield _make_parameter(field.name, kind, details)


def describe_setting(field: dataclasses.Field[Any]) -> str:
    """Return a setting's help, with its choices and its default."""
    declared: Option = field.metadata["option"]
    text = declared.help
    if declared.choices:
        text += f" {'Of' if _is_list(field.type) else 'One of'}: {', '.join(declared.choices)}."
    if field.default is None or field.default == () or field.type is bool:
        return text
    values = field.default if isinstance(field.default, tuple) else [field.default]
    return f"{text} Default: {','.join(map(str, values))}{f' {declared.unit}'.rstrip()}."


def choose_placeholder(field: dataclasses.Field[Any]) -> str:
    """Return the word that stands for a setting's value in the help, such as SECONDS."""
    if field.name in _PLACEHOLDERS:
        return _PLACEHOLDERS[field.name]
    if _is_list(field.type):
        return "LIST"
    kind, *_ = typing.get_args(field.type) or [field.type]
    return _METAVARS.get(field.metadata["option"].unit) or _METAVARS[kind]


def _is_list(hint: object) -> bool:
    return any(typing.get_origin(part) is tuple for part in (hint, *typing.get_args(hint)))


def _make_parameter(name: str, kind: Any, details: typer.models.OptionInfo) -> inspect.Parameter:
    annotation = Annotated[kind | None, details]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


with_settings = add_flags(Settings, list_sections())
