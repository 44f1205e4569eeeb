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
from nwb_isi.text import suggest_name

Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., object])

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


def option(
    default: Value,
    help: str,
    *,
    unit: str = "",
    minimum: float | None = None,
    above: float | None = None,
    maximum: float | None = None,
    choices: tuple[str, ...] = (),
    affects_results: bool = True,
    names_files: bool = False,
    names_state: bool = False,
) -> Value:
    """Declare a setting, as the default of a field in a subclass of `Options`.

    Parameters
    ----------
    default : bool, int, float, str, tuple or None
        Its value where the user gives none.
    help : str
        A sentence for ``--help``.
    unit : str, default ""
        The unit of a plain number, such as "s". A quantity is converted to it.
    minimum, above, maximum : float, optional
        Its limits. The value may equal `minimum`, but must exceed `above`.
    choices : tuple of str, default ()
        The only texts that are allowed.
    affects_results : bool, default True
        Whether it is stored with the results. Changing it then makes a batch run again.
    names_files : bool, default False
        Whether a value may be a path, perhaps followed by a colon and a label.
    names_state : bool, default False
        Whether the value must be one of the states that are analysed.

    Returns
    -------
    dataclasses.Field
        Typed as the default, so that the field's annotation holds.

    See Also
    --------
    Options : The base of a class of settings.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import quantities as pq
    >>> from nwb_isi import Options, option
    >>> @dataclass(frozen=True, kw_only=True)
    ... class PauseSettings(Options):
    ...     pause_length: float = option(0.5, "A longer interval is a pause.", unit="s", above=0)
    >>> PauseSettings(pause_length=250 * pq.ms).pause_length
    0.25
    """
    limits = minimum, above, maximum
    declared = Option(help, unit, *limits, choices, affects_results, names_files, names_state)
    return dataclasses.field(default=default, metadata={"option": declared})


@dataclass(frozen=True, kw_only=True)
class Options:
    """Base of the settings classes: converts and checks each value against its declaration.

    A setting is a bool, int, float or str, one of those or None, or a tuple of them. A float with
    a `unit` also takes a quantity. A tuple also takes text with commas.

    See Also
    --------
    option : Declares each field.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> from nwb_isi import Options, option
    >>> @dataclass(frozen=True, kw_only=True)
    ... class Bands(Options):
    ...     edges: tuple[float, ...] = option((4.0, 12.0), "The edges of the bands.", unit="Hz")
    >>> Bands(edges="1,4,12").edges
    (1.0, 4.0, 12.0)
    """

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not field.default:
                checked = _convert_value(field.name, value, field.type, field.metadata["option"])
                object.__setattr__(self, field.name, checked)

    @classmethod
    def from_mapping(cls, values: Mapping[str, object]) -> Self:
        """Return the settings, and refuse a name that is none of them."""
        known = [field.name for field in dataclasses.fields(cls)]
        for name in values:
            if name not in known:
                remedy = suggest_name(str(name), known) or "`annotate --help-all` lists them."
                raise ArgumentError(f"There is no setting {name!r:.80}. {remedy}")
        return cls(**values)


def format_flag(name: str) -> str:
    """Return the command-line spelling of a setting."""
    return "--" + name.replace("_", "-")


def _convert_value(name: str, value: object, hint: Any, declared: Option) -> object:
    """Return a value in the setting's declared type `hint`, or refuse it."""
    arguments = typing.get_args(hint)
    if isinstance(hint, types.UnionType):
        return None if value is None else _convert_value(name, value, arguments[0], declared)
    if typing.get_origin(hint) is tuple:
        items = _split_items(value)
        if arguments[-1] is not Ellipsis and len(items) != len(arguments):
            raise _make_refusal(name, value, f"{len(arguments)} values")
        return tuple(_convert_value(name, item, arguments[0], declared) for item in items)
    if hint is bool:
        if str(value).lower() not in _TRUTHS:
            raise _make_refusal(name, value, "true or false")
        return _TRUTHS[str(value).lower()]
    if hint is str:
        return _convert_text(name, value, declared)
    return _convert_number(name, value, hint, declared)


def _split_items(value: object) -> list[object]:
    """Return the items of a list, with text split at its commas."""
    if isinstance(value, str):
        # A file's name may hold a comma, and so may the brackets of a MATLAB variable.
        is_file = os.path.exists(value)  # noqa: PTH110
        parts = [value] if is_file else re.split(r",(?![\w:,]*[)}])", value)
        return [part.strip() for part in parts if part.strip()]
    if isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0:
        return [part for item in value for part in _split_items(item)]
    return [value]


def _convert_text(name: str, value: object, declared: Option) -> str:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, str):
        raise _make_refusal(name, value, "text")
    if declared.choices and value not in declared.choices:
        raise _make_refusal(name, value, "one of " + ", ".join(declared.choices))
    return value


def _convert_number(name: str, value: Any, kind: type, declared: Option) -> float:
    """Return an int or a float in the setting's unit, if it is within the setting's limits."""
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
        raise _make_refusal(name, value, wanted) from None
    if declared.minimum is not None and number < declared.minimum:
        raise _make_refusal(name, value, f"{wanted}, at least {declared.minimum:,}")
    if declared.above is not None and number <= declared.above:
        raise _make_refusal(name, value, f"{wanted}, above {declared.above:,}")
    if declared.maximum is not None and number > declared.maximum:
        raise _make_refusal(name, value, f"{wanted}, at most {declared.maximum:,}")
    return number


def _make_refusal(name: str, value: object, wanted: str) -> ArgumentError:
    return ArgumentError(f"{name} ({format_flag(name)}) is {value!r:.80}. Give {wanted}.")


def rename_in_errors(**arguments: str) -> Callable[[Function], Function]:
    """Make a function's refusals name its own arguments, in place of the settings that they fill.

    ``@passed_as(mixture_starts="n_starts")`` says that `n_starts` fills `mixture_starts`.
    """

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def reworded(*given: object, **keywords: object) -> object:
            try:
                return function(*given, **keywords)
            except (ArgumentError, AnalysisError) as error:
                message = str(error)
                for name, own in arguments.items():
                    spellings = (
                        rf"\b{name}\b( \({format_flag(name)}\))?|{format_flag(name)}(?![\w-])"
                    )
                    message = re.sub(spellings, own, message)
                error.args = (message,)
                raise

        return typing.cast(Function, reworded)

    return decorate
