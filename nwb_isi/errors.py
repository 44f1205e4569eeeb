"""The errors and the warning that a user can cause.

The command catches `NwbIsiError` and prints its message without a traceback, so each message must
name the file, the cause and the remedy.
"""

from collections.abc import Sequence


class NwbIsiError(Exception):
    """Base of every refusal. The message gives the file, the cause and the remedy.

    See Also
    --------
    InputError, OutputError, ArgumentError, AnalysisError : Its kinds.

    Examples
    --------
    >>> import nwb_isi
    >>> try:
    ...     nwb_isi.read("missing.nwb")
    ... except nwb_isi.NwbIsiError as error:
    ...     type(error).__name__
    'InputError'
    """


class InputError(NwbIsiError):
    """A file is missing, damaged, ambiguous or of a kind that can't be read.

    See Also
    --------
    inspect : Says what can be read of a file.

    Examples
    --------
    >>> import nwb_isi
    >>> try:
    ...     nwb_isi.read("missing.nwb")
    ... except nwb_isi.InputError as error:
    ...     str(error).startswith("missing.nwb")
    True
    """


class NothingToAnalyseError(InputError):
    """A file was read, and nothing in it suits any analysis.

    See Also
    --------
    inspect : Gives the reasons without raising.

    Examples
    --------
    >>> import nwb_isi
    >>> try:
    ...     nwb_isi.analyse([[0.1, 0.2, 0.7]], time_unit="s")
    ... except nwb_isi.NothingToAnalyseError as error:
    ...     "fewer than 250 intervals" in str(error)
    True
    """


class ChoiceNeededError(InputError):
    """A file can be read in several ways. `choices` has the flags for each."""

    def __init__(self, source: object, question: str = "", choices: Sequence[str] = ()) -> None:
        listed = "".join(f"\n  {choice}" for choice in choices)
        super().__init__(f"{source}: {question}:{listed}" if question else source)
        self.question, self.choices = question, list(choices)


class OutputError(NwbIsiError):
    """The output can't be written. The input is as it was.

    See Also
    --------
    annotate : Takes ``overwrite=True``.

    Examples
    --------
    >>> import nwb_isi
    >>> try:
    ...     nwb_isi.annotate("recording.nwb", "results/")
    ... except nwb_isi.OutputError as error:
    ...     print(error)
    results/: this is a folder. Give the name of a file.
    """


class ArgumentError(NwbIsiError, ValueError):
    """An argument or a setting has a value that makes no sense.

    See Also
    --------
    AnalysisError : The arguments are right, and the data is unfit.

    Examples
    --------
    >>> import nwb_isi
    >>> try:
    ...     nwb_isi.analyse("recording.nwb", minisi=0.002)
    ... except nwb_isi.ArgumentError as error:
    ...     print(error)
    There is no setting 'minisi'. Did you mean min_isi?
    """


class AnalysisError(NwbIsiError, ValueError):
    """The data doesn't allow the analysis: too few spikes, a flat trace and the like.

    See Also
    --------
    isi_statistics : Gives such a unit a ``status`` and raises nothing.

    Examples
    --------
    >>> import nwb_isi
    >>> import neo
    >>> try:
    ...     nwb_isi.fit_gamma(neo.SpikeTrain([0.5], units="s", t_stop=1))
    ... except nwb_isi.AnalysisError as error:
    ...     "intervals" in str(error)
    True
    """


class NwbIsiWarning(UserWarning):
    """The work went on, but something about the input deserves a look.

    See Also
    --------
    Results.notes : The warnings of a run, as they are stored.

    Examples
    --------
    >>> import nwb_isi
    >>> import warnings
    >>> times = {"in ms": list(range(0, 3_000_000, 7_000))}
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     table = nwb_isi.isi_statistics(times, time_unit="s")
    >>> caught[0].category is nwb_isi.NwbIsiWarning
    True
    """


def explain_missing_extra(extra: str) -> str:
    """Return the remedy for a missing extra. The package is installed by path, not from PyPI."""
    return f'In the folder of nwb-isi, run `pip install ".[{extra}]"`.'
