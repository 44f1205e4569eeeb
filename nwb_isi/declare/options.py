"""How a setting is declared. Flags, `--config` and the record in the output follow from it.

Each part of the package declares its settings in a frozen dataclass that derives from `Options`.
This module and those stay free of heavy imports, because `--help` loads them.
"""

import dataclasses
import functools
import math
import numbers
import os
import re
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.text import did_you_mean

Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., Any])

MAX_DRAWS = 10**12
"""The maximum of a setting that sizes an array. Far more would overflow where this lacks memory."""

_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}


@dataclass(frozen=True)
class Option:
    """What is known of a setting beyond its name, type and default."""

    help: str
    unit: str = ""
    minimum: float | None = None
    above: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    affects_results: bool = True
    names_files: bool = False
    """Whether a value may be a path, perhaps followed by a colon and a label."""
    names_state: bool = False
    """Whether the value must be one of the states that are analysed."""


def option(default: Value, help: str, **details: Any) -> Value:
    """Declare a setting. `details` are the fields of `Option`."""
    return dataclasses.field(default=default, metadata={"option": Option(help, **details)})


@dataclass(frozen=True, kw_only=True)
class Options:
    """Base of the settings classes: converts and checks each value against its declaration.

    A setting is a bool, int, float or str, one of those or None, or a tuple of them. A float with
    a `unit` also takes a quantity. A tuple also takes text with commas.
    """

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not field.default:
                checked = _checked(field.name, value, field.type, field.metadata["option"])
                object.__setattr__(self, field.name, checked)

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        """Return the settings, and refuse a name that is none of them."""
        known = [field.name for field in dataclasses.fields(cls)]
        for name in values:
            if name not in known:
                remedy = did_you_mean(str(name), known) or "`annotate --help-all` lists them."
                raise ArgumentError(f"There is no setting {name!r:.80}. {remedy}")
        return cls(**values)


def flag(name: str) -> str:
    """Return the command-line spelling of a setting."""
    return "--" + name.replace("_", "-")


def _checked(name: str, value: Any, hint: Any, declared: Option) -> Any:
    arguments = typing.get_args(hint)
    if isinstance(hint, types.UnionType):
        return None if value is None else _checked(name, value, arguments[0], declared)
    if typing.get_origin(hint) is tuple:
        items = _items(value)
        if arguments[-1] is not Ellipsis and len(items) != len(arguments):
            raise _refusal(name, value, f"{len(arguments)} values")
        return tuple(_checked(name, item, arguments[0], declared) for item in items)
    if hint is bool:
        if str(value).lower() not in _TRUTHS:
            raise _refusal(name, value, "true or false")
        return _TRUTHS[str(value).lower()]
    if hint is str:
        return _text(name, value, declared)
    return _number(name, value, hint, declared)


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        # A file's name may hold a comma, and so may the brackets of a MATLAB variable.
        is_file = os.path.exists(value)  # noqa: PTH110
        parts = [value] if is_file else re.split(r",(?![\w:,]*[)}])", value)
        return [part.strip() for part in parts if part.strip()]
    if isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0:
        return [part for item in value for part in _items(item)]
    return [value]


def _text(name: str, value: Any, declared: Option) -> str:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, str):
        raise _refusal(name, value, "text")
    if declared.choices and value not in declared.choices:
        raise _refusal(name, value, "one of " + ", ".join(declared.choices))
    return value


def _number(name: str, value: Any, kind: type, declared: Option) -> float:
    wanted = "a whole number" if kind is int else "a number"
    if declared.unit:
        wanted += f" in {declared.unit}"
    try:
        plain = value.rescale(declared.unit).item() if hasattr(value, "rescale") else value
        if isinstance(plain, bool) or not isinstance(plain, numbers.Real | str):
            raise TypeError
        number = kind(plain)
        if not math.isfinite(number) or not (isinstance(plain, str) or number == plain):
            raise ValueError
    except (TypeError, ValueError, OverflowError):
        raise _refusal(name, value, wanted) from None
    if declared.minimum is not None and number < declared.minimum:
        raise _refusal(name, value, f"{wanted}, at least {declared.minimum:,}")
    if declared.above is not None and number <= declared.above:
        raise _refusal(name, value, f"{wanted}, above {declared.above:,}")
    if declared.maximum is not None and number > declared.maximum:
        raise _refusal(name, value, f"{wanted}, at most {declared.maximum:,}")
    return number


def _refusal(name: str, value: Any, wanted: str) -> ArgumentError:
    return ArgumentError(f"{name} ({flag(name)}) is {value!r:.80}. Give {wanted}.")


def passed_as(**arguments: str) -> Callable[[Function], Function]:
    """Make a function's refusals name its own arguments, in place of the settings that they fill.

    ``@passed_as(mixture_starts="n_starts")`` says that `n_starts` fills `mixture_starts`.
    """

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def reworded(*given: Any, **keywords: Any) -> Any:
            try:
                return function(*given, **keywords)
            except (ArgumentError, AnalysisError) as error:
                message = str(error)
                for name, own in arguments.items():
                    spellings = rf"\b{name}\b( \({flag(name)}\))?|{flag(name)}(?![\w-])"
                    message = re.sub(spellings, own, message)
                error.args = (message,)
                raise

        return typing.cast(Function, reworded)

    return decorate
