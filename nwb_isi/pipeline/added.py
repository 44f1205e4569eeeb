"""Calls another package's analysis so that it can neither change the recording nor end Python."""

import dataclasses
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NoReturn

from nwb_isi.declare.analysis import Analysis, Step

_GIVEN_ONLY_RESULTS = ("findings", "methods", "figures", "unit_curves", "facts", "index_cells")


class AddedAnalysis(Analysis):
    """An analysis whose functions get read-only arrays, and fail only when they are called."""

    @classmethod
    def from_declaration(cls, analysis: Analysis) -> "AddedAnalysis":
        """Return a plugin's declaration as an analysis that is called with these guards."""
        fields = dataclasses.fields(Analysis)
        return cls(**{field.name: getattr(analysis, field.name) for field in fields})

    def function(self, name: str) -> Step | None:
        """Return one of its functions inside the guards, or None if it has none."""
        try:
            with _exit_as_error():
                function = super().function(name)
        except Exception as error:
            # Its module can't be imported. Callers are ready for a failure of the call.
            return partial(_fail, error)
        if function is None:
            return None
        if name in _GIVEN_ONLY_RESULTS:
            return partial(_call, function)
        # This needs Neo, which `--help` should not wait for.
        from nwb_isi.recording.read_only import ReadOnlyViews

        views = ReadOnlyViews()
        return lambda *arguments: _call(function, *views.make_view(arguments))


def _call(function: Callable[..., object], *arguments: object) -> object:
    with _exit_as_error():
        outputs = function(*arguments)
        return list(outputs) if isinstance(outputs, Iterator) else outputs


def _fail(error: Exception, *_arguments: object) -> NoReturn:
    raise error


@contextmanager
def _exit_as_error() -> Iterator[None]:
    try:
        yield
    except SystemExit as error:
        raise RuntimeError(f"it called sys.exit({error.code!r})") from error
