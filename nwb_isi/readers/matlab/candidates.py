"""Search a MAT file of no known layout for the variables that could be spike times.

`block` reads the candidate if the choice is plain, and otherwise lists them all, each with the
flags that would read it.
"""

import re
import shlex
from dataclasses import dataclass, field

import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.readers.matlab.labels import are_labels, choose_labels
from nwb_isi.readers.matlab.values import Cells, Numbers, Opaque, Struct, Value, describe_value

_MAX_VISITED = 30_000
_ELEMENTS_SAMPLED = 48
_VALUES_SAMPLED = 5_000
_MAX_MATRIX_SIZE = 500_000_000
_SPIKE_WORDS = re.compile(r"spi?ke?|unit|neuron|cell|clu", re.IGNORECASE)
_EVENT_WORDS = re.compile(
    r"stim|event|lick|reward|trig|ttl|onset|frame|pulse|puff|tone|cue|laser|(trial|sweep)_?(st|end)",
    re.IGNORECASE,
)
MAX_LABELLED = 25
"""For how many candidates the variables beside them are searched."""


@dataclass
class Candidate:
    """A path that could lead to spike times, with the paths of their units and trials.

    `is_plain` says that it can be read without asking the user. `size` describes the array, and
    `doubt` is added to that when the choices are listed.
    """

    variable: str
    size: str
    is_plain: bool = True
    unit_variable: str | None = None
    trial_variable: str | None = None
    doubt: str = ""

    @property
    def flags(self) -> str:
        """The flags that read this candidate, as they are typed in a shell."""
        paths = {"": self.variable, "unit-": self.unit_variable, "trial-": self.trial_variable}
        return " ".join(
            f"--{prefix}variable {shlex.quote(path)}" for prefix, path in paths.items() if path
        )

    def __str__(self) -> str:
        return f"{self.flags} ({self.size}{self.doubt})"


@dataclass
class _Pattern:
    """What was seen at one path, over all the elements of the cell arrays along it."""

    example: Numbers
    lengths: list[int]
    """The most elements that were seen at each index."""
    votes: dict[str, int] = field(default_factory=dict)
    """The weight of the arrays that were given each result of `_classify_array`."""


@dataclass
class Survey:
    """The candidates in a file, and what in it could not be looked into."""

    candidates: list[Candidate]
    opaque: list[str]

    @classmethod
    def from_variables(cls, root: Struct) -> "Survey":
        """Search all the variables of a file."""
        walk = _Walk()
        walk.visit(root, "", ())
        proposed = [_build_candidate(path, pattern) for path, pattern in walk.patterns.items()]
        candidates = [candidate for candidate in proposed if candidate is not None]
        plain = [candidate for candidate in candidates if candidate.is_plain]
        plain.sort(key=lambda candidate: not _is_named_as_spikes(candidate.variable))
        for candidate in plain[:MAX_LABELLED]:
            _add_labels(root, candidate)
        return cls(candidates, list(walk.opaque))

    def choose_plain_candidates(self) -> list[Candidate]:
        """Return the one candidate, or the vectors that are all named as spikes; else none."""
        chosen = self.candidates
        if len(chosen) > 1:
            chosen = [candidate for candidate in chosen if _is_named_as_spikes(candidate.variable)]
            are_alike = len({candidate.variable.rpartition(".")[0] for candidate in chosen}) == 1
            if len(chosen) > 1 and not (are_alike and all(map(_is_bare_vector, chosen))):
                return []
        return chosen if all(candidate.is_plain for candidate in chosen) else []


def _add_labels(root: Struct, candidate: Candidate) -> None:
    """Fill in the paths of the candidate's units and trials, and whether they are certain."""
    unit, trial, candidate.is_plain = choose_labels(root, candidate.variable)
    candidate.unit_variable, candidate.trial_variable = unit, trial
    if unit and not trial and not candidate.is_plain:
        candidate.doubt = "; --trial-variable in its place if it numbers trials or sessions"


def _is_named_as_spikes(path: str) -> bool:
    return bool(_SPIKE_WORDS.search(path)) and not _EVENT_WORDS.search(path.rpartition(".")[2])


def _is_bare_vector(candidate: Candidate) -> bool:
    """Return whether a candidate is a vector of one unit: in no cell, and without labels."""
    is_split = candidate.unit_variable or candidate.trial_variable
    # `spike_times` and `spike_samples` are one train twice.
    is_copy = re.search(r"sampl|ind(ex|ices|s)|idx|_?m?s(ec)?$(?<!es)(?<!ks)", candidate.variable)
    return not is_split and not is_copy and not re.search(r"[{(]", candidate.variable)


class _Walk:
    """Visits a file's variables, and records what the arrays at each path look like."""

    def __init__(self) -> None:
        self.patterns: dict[str, _Pattern] = {}
        self.opaque: dict[str, None] = {}
        self._n_visited = 0

    def visit(self, value: Value, path: str, lengths: tuple[int, ...]) -> None:
        """Record a value and what it holds, or a sample of that if it is a cell array.

        `path` has a %s for each index into a cell array, and `lengths` the size of each.
        """
        self._n_visited += 1
        if isinstance(value, Struct):
            for name in filter(re.compile(r"\w+", re.ASCII).fullmatch, value.fields):
                self.visit(value.field(name), f"{path}.{name}".lstrip("."), lengths)
        elif isinstance(value, Cells) and value.size:
            is_list = max(value.shape) == value.size
            inner = f"{path}{value.brackets[0]}%s{'' if is_list else ',trial'}{value.brackets[1]}"
            for index in np.unique(np.linspace(0, value.size - 1, _ELEMENTS_SAMPLED).astype(int)):
                if self._n_visited < _MAX_VISITED:
                    self.visit(value.at(int(index)), inner, (*lengths, value.size))
        elif isinstance(value, Opaque):
            self.opaque[f"{path.replace('%s', ':')} is {value.kind}"] = None
        elif isinstance(value, Numbers) and value.size > 2:
            self._record_array(value, path, lengths)

    def _record_array(self, numbers: Numbers, path: str, lengths: tuple[int, ...]) -> None:
        kind = _classify_array(numbers)
        pattern = self.patterns.setdefault(path, _Pattern(numbers, list(lengths)))
        pattern.lengths = list(map(max, pattern.lengths, lengths))
        pattern.votes[kind] = pattern.votes.get(kind, 0) + min(numbers.size, 100)
        if kind == "vector" and numbers.size >= pattern.example.size:
            pattern.example = numbers


def _varies_as_labels(values: FloatArray) -> bool:
    return are_labels(values) and len(np.unique(values)) > 1


def _are_times(values: FloatArray) -> bool:
    """Return whether the values mostly rise, and unlike a clock or a smooth curve irregularly."""
    steps = np.diff(np.trim_zeros(values[np.isfinite(values)], "b"))
    rising = steps[steps > 0]
    if len(rising) < 2 or len(rising) < 0.5 * len(steps) or (steps < 0).mean() > 0.2:
        return False
    return bool(np.median(np.abs(np.diff(rising))) > 0.02 * np.median(rising))


def _classify_array(numbers: Numbers) -> str:
    """Return `vector`, the indices that take the times out of a matrix, or "" if there are none."""
    if numbers.size > _MAX_MATRIX_SIZE and not numbers.is_vector:
        return ""
    sample = numbers.read(0, _VALUES_SAMPLED)
    is_counts = np.isin(sample, range(4)).all() and (sample > 0).mean() < 0.25
    if numbers.sparse or (is_counts and max(numbers.shape) >= 100):
        longest = int(np.argmax(numbers.shape))
        row_word = "unit" if len(numbers.shape) == 2 else "trial"
        words = ["time" if axis == longest else row_word for axis in range(len(numbers.shape))]
        return f"({','.join(words)})"
    if numbers.is_vector:
        return "vector" if _are_times(sample) else ""
    return "" if len(numbers.shape) > 2 else _find_time_indices(numbers)


def _find_time_indices(matrix: Numbers) -> str:
    """Return the indices of a matrix's times, such as `(:,unit)`, or "" if it holds none.

    If another column labels the times, its indices follow after a space.
    """
    n_rows, n_columns = matrix.shape
    columns = [
        matrix.select_column(index).read(0, _VALUES_SAMPLED) for index in range(min(n_columns, 8))
    ]
    timed = [index for index, column in enumerate(columns) if _are_times(column)]
    if n_columns > n_rows and _are_times(matrix.read(0, 1000 * n_rows)[::n_rows]):
        return "(unit,:)"
    if len(timed) == len(columns):
        is_intervals = n_columns == 2 and (np.diff(np.column_stack(columns).ravel()) >= 0).all()
        return "" if is_intervals else "(:,unit)"
    labelled = [
        index
        for index, column in enumerate(columns)
        if index not in timed and _varies_as_labels(column)
    ]
    if not timed:
        return ""
    return " ".join(f"(:,{index + 1})" for index in [timed[0], *labelled[:1]])


def _build_candidate(template: str, pattern: _Pattern) -> Candidate | None:
    """Return the candidate for a path with a %s for each index, or None if it holds no times."""
    kind = max(pattern.votes, key=pattern.votes.__getitem__)
    if not kind or pattern.votes[kind] < 10:
        return None
    indices = tuple("1" if length == 1 else ":" for length in pattern.lengths)
    path, size = template % indices, describe_value(pattern.example)
    if ":" in indices:
        size = f"arrays such as {size}"
    if kind != "vector":
        times, *units = (path + suffix for suffix in kind.split())
        doubt = "; write trial for unit if they are trials" if "unit" in kind else ""
        return Candidate(times, size, False, next(iter(units), None), doubt=doubt)
    if ",trial" in path:
        return Candidate(path, size, False, doubt="; put trial at the index that counts trials")
    if ":" in indices and re.search(r"(trial|sweep)s?\w*[{(]:", path, re.IGNORECASE):
        path = re.sub(r"((?:trial|sweep)\w*[{(]):", r"\1trial", path, flags=re.IGNORECASE)
        return Candidate(path, size, indices.count(":") == 1)
    return Candidate(path, size)
