"""Calls another package's analysis so that it can neither change the recording nor end Python."""

import dataclasses
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NoReturn

from nwb_isi.declare.analysis import Analysis

_GIVEN_ONLY_RESULTS = ("findings", "methods", "figures", "unit_curves", "facts", "index_cells")


class AddedAnalysis(Analysis):
    """An analysis whose functions get read-only arrays, and fail only when they are called."""

    @classmethod
    def of(cls, analysis: Analysis) -> "AddedAnalysis":
        fields = dataclasses.fields(Analysis)
        return cls(**{field.name: getattr(analysis, field.name) for field in fields})

    def function(self, name: str) -> Callable[..., Any] | None:
        try:
            with _exit_as_error():
                found = super().function(name)
        except Exception as error:
            # Its module can't be imported. Callers are ready for a failure of the call.
            return partial(_fail, error)
        if found is None:
            return None
        if name in _GIVEN_ONLY_RESULTS:
            return partial(_call, found)
        # This needs Neo, which `--help` should not wait for.
        from nwb_isi.recording.read_only import ReadOnlyViews

        views = ReadOnlyViews()
        return lambda *arguments: _call(found, *views.of(arguments))


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    with _exit_as_error():
        outputs = function(*arguments)
        return list(outputs) if isinstance(outputs, Iterator) else outputs


def _fail(error: Exception, *_arguments: Any) -> NoReturn:
    raise error


@contextmanager
def _exit_as_error() -> Iterator[None]:
    try:
        yield
    except SystemExit as error:
        raise RuntimeError(f"it called sys.exit({error.code!r})") from error
