"""Searches a file of no known layout for the variables that could be spike times."""

import re
import shlex
from dataclasses import dataclass, field

import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.readers.matlab.labels import are_labels, choose_labels
from nwb_isi.readers.matlab.values import Cells, Numbers, Opaque, Struct, Value, described

_MOST_VISITED = 30_000
_ELEMENTS_SAMPLED = 48
_VALUES_SAMPLED = 5_000
_OF_SPIKES = re.compile(r"spi?ke?|unit|neuron|cell|clu", re.IGNORECASE)
_OF_OTHER_TIMES = re.compile(
    r"stim|event|lick|reward|trig|ttl|onset|frame|pulse|puff|tone|cue|laser|(trial|sweep)_?(st|end)",
    re.IGNORECASE,
)
MAX_LABELLED = 25
"""For how many candidates the variables beside them are searched."""


@dataclass
class Candidate:
    """A path that leads to times. It is plain if nothing about it needs the user's word."""

    variable: str
    size: str
    is_plain: bool = True
    unit_variable: str | None = None
    trial_variable: str | None = None
    doubt: str = ""

    @property
    def flags(self) -> str:
        paths = {"": self.variable, "unit-": self.unit_variable, "trial-": self.trial_variable}
        return " ".join(f"--{key}variable {shlex.quote(one)}" for key, one in paths.items() if one)

    def __str__(self) -> str:
        return f"{self.flags} ({self.size}{self.doubt})"


@dataclass
class _Pattern:
    """What was seen at one path, with its indices left open."""

    example: Numbers
    lengths: list[int]
    """The most elements that were seen at each index."""
    votes: dict[str, int] = field(default_factory=dict)


@dataclass
class Survey:
    """The candidates in a file, and what in it could not be looked into."""

    candidates: list[Candidate]
    opaque: list[str]

    @classmethod
    def of(cls, root: Struct) -> "Survey":
        walk = _Walk()
        walk.visit(root, "", ())
        found = [_candidate(path, pattern) for path, pattern in walk.patterns.items()]
        candidates = [candidate for candidate in found if candidate is not None]
        plain = [candidate for candidate in candidates if candidate.is_plain]
        plain.sort(key=lambda candidate: not _is_named_as_spikes(candidate.variable))
        for candidate in plain[:MAX_LABELLED]:
            _add_labels(root, candidate)
        return cls(candidates, list(walk.opaque))

    def plain_choice(self) -> list[Candidate]:
        """Return the one candidate, or the vectors that are all named as spikes; else none."""
        found = self.candidates
        if len(found) > 1:
            found = [one for one in found if _is_named_as_spikes(one.variable)]
            are_alike = len({one.variable.rpartition(".")[0] for one in found}) == 1
            if len(found) > 1 and not (are_alike and all(map(_is_bare_vector, found))):
                return []
        return found if all(one.is_plain for one in found) else []


def _add_labels(root: Struct, candidate: Candidate) -> None:
    unit, trial, candidate.is_plain = choose_labels(root, candidate.variable)
    candidate.unit_variable, candidate.trial_variable = unit, trial
    if unit and not trial and not candidate.is_plain:
        candidate.doubt = "; --trial-variable in its place if it numbers trials or sessions"


def _is_named_as_spikes(path: str) -> bool:
    return bool(_OF_SPIKES.search(path)) and not _OF_OTHER_TIMES.search(path.rpartition(".")[2])


def _is_bare_vector(candidate: Candidate) -> bool:
    is_split = candidate.unit_variable or candidate.trial_variable
    # `spike_times` and `spike_samples` are one train twice.
    is_copy = re.search(r"sampl|ind(ex|ices|s)|idx|_?m?s(ec)?$(?<!es)(?<!ks)", candidate.variable)
    return not is_split and not is_copy and not re.search(r"[{(]", candidate.variable)


class _Walk:
    def __init__(self) -> None:
        self.patterns: dict[str, _Pattern] = {}
        self.opaque: dict[str, None] = {}
        self._n_visited = 0

    def visit(self, value: Value, path: str, lengths: tuple[int, ...]) -> None:
        """`path` has a %s for each index into a list, and `lengths` the size of each list."""
        self._n_visited += 1
        if isinstance(value, Struct):
            for name in filter(re.compile(r"\w+", re.ASCII).fullmatch, value.fields):
                self.visit(value.field(name), f"{path}.{name}".lstrip("."), lengths)
        elif isinstance(value, Cells) and value.size:
            is_list = max(value.shape) == value.size
            inner = f"{path}{value.brackets[0]}%s{'' if is_list else ',trial'}{value.brackets[1]}"
            for index in np.unique(np.linspace(0, value.size - 1, _ELEMENTS_SAMPLED).astype(int)):
                if self._n_visited < _MOST_VISITED:
                    self.visit(value.at(int(index)), inner, (*lengths, value.size))
        elif isinstance(value, Opaque):
            self.opaque[f"{path.replace('%s', ':')} is {value.kind}"] = None
        elif isinstance(value, Numbers) and value.size > 2:
            self._judge(value, path, lengths)

    def _judge(self, numbers: Numbers, path: str, lengths: tuple[int, ...]) -> None:
        kind = _kind(numbers)
        pattern = self.patterns.setdefault(path, _Pattern(numbers, list(lengths)))
        pattern.lengths = list(map(max, pattern.lengths, lengths))
        pattern.votes[kind] = pattern.votes.get(kind, 0) + min(numbers.size, 100)
        if kind == "vector" and numbers.size >= pattern.example.size:
            pattern.example = numbers


def _varies_as_labels(values: FloatArray) -> bool:
    return are_labels(values) and len(np.unique(values)) > 1


def _are_times(values: FloatArray) -> bool:
    """Mostly rising, and unlike a clock or a smooth curve."""
    steps = np.diff(np.trim_zeros(values[np.isfinite(values)], "b"))
    rising = steps[steps > 0]
    if len(rising) < 2 or len(rising) < 0.5 * len(steps) or (steps < 0).mean() > 0.2:
        return False
    return bool(np.median(np.abs(np.diff(rising))) > 0.02 * np.median(rising))


def _kind(numbers: Numbers) -> str:
    """Return `vector`, the indices that take the times out of a matrix, or "" if there are none."""
    if numbers.size > 500_000_000 and not numbers.is_vector:
        return ""
    sample = numbers.read(0, _VALUES_SAMPLED)
    is_counts = np.isin(sample, range(4)).all() and (sample > 0).mean() < 0.25
    if numbers.sparse or (is_counts and max(numbers.shape) >= 100):
        longest = int(np.argmax(numbers.shape))
        other = "unit" if len(numbers.shape) == 2 else "trial"
        words = ["time" if axis == longest else other for axis in range(len(numbers.shape))]
        return f"({','.join(words)})"
    if numbers.is_vector:
        return "vector" if _are_times(sample) else ""
    if len(numbers.shape) > 2:
        return ""
    n_rows, n_columns = numbers.shape
    columns = [numbers.column(n).read(0, _VALUES_SAMPLED) for n in range(min(n_columns, 8))]
    timed = [n for n, column in enumerate(columns) if _are_times(column)]
    if n_columns > n_rows and _are_times(numbers.read(0, 1000 * n_rows)[::n_rows]):
        return "(unit,:)"
    if len(timed) == len(columns):
        is_intervals = n_columns == 2 and (np.diff(np.column_stack(columns).ravel()) >= 0).all()
        return "" if is_intervals else "(:,unit)"
    labelled = [n for n, one in enumerate(columns) if n not in timed and _varies_as_labels(one)]
    return f"(:,{timed[0] + 1})" + "".join(f" (:,{n + 1})" for n in labelled[:1]) if timed else ""


def _candidate(template: str, pattern: _Pattern) -> Candidate | None:
    kind = max(pattern.votes, key=pattern.votes.__getitem__)
    if not kind or pattern.votes[kind] < 10:
        return None
    indices = tuple("1" if length == 1 else ":" for length in pattern.lengths)
    path, size = template % indices, described(pattern.example)
    if ":" in indices:
        size = f"arrays such as {size}"
    if kind != "vector":
        times, *units = (path + one for one in kind.split())
        doubt = "; write trial for unit if they are trials" * ("unit" in kind)
        return Candidate(times, size, False, next(iter(units), None), doubt=doubt)
    if ",trial" in path:
        return Candidate(path, size, False, doubt="; put trial at the index that counts trials")
    if ":" in indices and re.search(r"(trial|sweep)s?\w*[{(]:", path, re.IGNORECASE):
        path = re.sub(r"((?:trial|sweep)\w*[{(]):", r"\1trial", path, flags=re.IGNORECASE)
        return Candidate(path, size, indices.count(":") == 1)
    return Candidate(path, size)
