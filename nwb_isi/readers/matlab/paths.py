"""Follows a path such as `spikes{1}{:}.time` to the vectors of times that it names."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from nwb_isi.errors import ArgumentError, InputError
from nwb_isi.readers.limits import MOST_SPIKES, require_at_most
from nwb_isi.readers.matlab.values import Cells, Numbers, Opaque, Struct, Value, described
from nwb_isi.text import first_few

EVERY, UNIT, TRIAL, TIME = ":", "unit", "trial", "time"
_INDEX = r"(?:[1-9][0-9]{0,9}|:|end|unit|trial|time)"
_STEP = re.compile(
    rf"\.([\w*]+)|\{{({_INDEX}(?:,{_INDEX})*)\}}|\(({_INDEX}(?:,{_INDEX})*)\)", re.ASCII
)
_MOST_MATCHES = 5_000_000
MAX_COUNT = 99
"""The most spikes in one bin of a raster."""

Step = str | tuple[str, ...]
"""A field's name, or the indices within one pair of brackets."""


@dataclass(frozen=True)
class Match:
    """One value that a path leads to."""

    value: Value
    name: str = ""
    """The path with each index filled in, but those of trials."""
    place: tuple[int, ...] = ()
    """The indices, from 0, that tell it from other units."""
    trial: tuple[int, ...] = ()
    n_bins: int = 0
    """The length of the raster that its times were taken from."""


def matches(root: Struct, text: str, source: Path, flag: str) -> list[Match]:
    """Return all that the path leads to, or refuse with what is there instead."""
    dead_ends: list[tuple[int, Match]] = []
    reached = _follow(Match(root), _steps(text, flag), dead_ends)
    found = list(itertools.islice(reached, _MOST_MATCHES + 1))
    require_at_most(_MOST_MATCHES, len(found), "or more arrays", str(source))
    for match in (*found, *(match for _, match in dead_ends if not found)):
        if isinstance(match.value, Opaque):
            raise InputError(
                f"{source}: {match.name} is {match.value.kind}, which can't be read without "
                "MATLAB. Save the times from it as plain vectors."
            )
    if not found:
        _, last = min(dead_ends, key=lambda end: end[0], default=(0, Match(root)))
        raise InputError(f"{source}: {flag} {text} matches nothing. {contents(last)}")
    return found


def walk(root: Struct, text: str) -> Iterator[Match]:
    """Yield what the path leads to, which may be nothing."""
    return itertools.islice(_follow(Match(root), _steps(text, "The path"), []), _MOST_MATCHES)


def vectors(root: Struct, text: str, source: Path, flag: str) -> list[tuple[Match, Numbers]]:
    """Return the vectors at a path. A list of cells at its end stands for each of them."""
    found = matches(root, text, source, flag)
    containers = [one.value for one in found if isinstance(one.value, Cells)]
    if containers and all(one.size in (0, max(one.shape)) for one in containers):
        return vectors(root, text + "{:}", source, flag)
    pairs = []
    for match in found:
        if not (isinstance(match.value, Numbers) and match.value.is_vector):
            raise InputError(
                f"{source}: {flag} {text} leads to no vector. {contents(match)}"
                + _how_to_go_on(text, match.value)
            )
        require_at_most(MOST_SPIKES, match.value.size, "values in one vector", str(source))
        pairs.append((match, match.value))
    return pairs


def contents(match: Match) -> str:
    """Return a sentence on what a value is or holds."""
    value = match.value
    if not isinstance(value, Struct):
        return f"{match.name} holds {described(value)}."
    listed = [f"{name:.60} ({described(value.field(name))})" for name in value.fields[:20]]
    listed += value.fields[20:]
    return f"{match.name or 'The file'} holds: {', '.join(first_few(listed, 20)) or 'nothing'}."


def _how_to_go_on(text: str, value: Value) -> str:
    if isinstance(value, Cells):
        return f" Say what each index counts, as in '{text}{{:,trial}}' for units by trials."
    if isinstance(value, Numbers):
        return (
            f" Pick a column with '{text}(:,1)'. For a row a unit or a trial, pass "
            f"'{text}(unit,:)' or '{text}(trial,:)'; for a raster, '{text}(unit,time)'."
        )
    return ""


def _steps(text: str, flag: str) -> list[Step]:
    compact = "." + "".join(text.split())
    found = list(_STEP.finditer(compact))
    if sum(len(step[0]) for step in found) != len(compact) or len(found) > 64:
        raise ArgumentError(
            f"{flag} {text!r:.100} is no path. Write it as in MATLAB, counting from 1 and with : "
            "for all, as in 'spikes{1}{:}.time' or 'data(:,2)'."
        )
    return [step[1] or tuple((step[2] or step[3]).split(",")) for step in found]


def _follow(at: Match, steps: list[Step], dead_ends: list[tuple[int, Match]]) -> Iterator[Match]:
    if not steps:
        yield at
        return
    step, rest, value = steps[0], steps[1:], at.value
    reached: Iterator[Match] = iter(())
    if isinstance(value, Cells) and isinstance(step, str):
        # As in MATLAB, a field of an array is that field of each element.
        reached, rest = _elements(at, value, (EVERY,)), steps
    elif isinstance(value, Cells) and isinstance(step, tuple):
        reached = _elements(at, value, step)
    elif isinstance(value, Struct) and isinstance(step, str):
        names = value.fields if "*" in step else [step] if step in value.fields else []
        reached = (
            replace(at, value=value.field(name), name=f"{at.name}.{name}".removeprefix("."))
            for name in names
            if fnmatchcase(name, step)
        )
    elif isinstance(value, Struct) and set(step) <= {"1", "end", EVERY, UNIT, TRIAL}:
        reached = iter([at])
    elif isinstance(value, Numbers) and isinstance(step, tuple) and not rest:
        reached = _slices(at, value, step)
    is_dead_end = True
    for match in reached:
        is_dead_end = False
        yield from _follow(match, rest, dead_ends)
    is_empty = isinstance(value, Numbers) and not value.size
    if is_dead_end and not is_empty and len(dead_ends) < 1000:
        dead_ends.append((len(steps), at))


def _folded(shape: tuple[int, ...], n_indices: int) -> tuple[int, ...]:
    """Return the shape as so many indices see it: the last runs over all that remains."""
    padded = (*shape, *[1] * n_indices)
    return (*padded[: n_indices - 1], math.prod(padded[n_indices - 1 :]))


def _range(index: str, length: int) -> range:
    if index.isdigit() or index == "end":
        number = length if index == "end" else int(index)
        return range(number - 1, number) if 0 < number <= length else range(0)
    return range(length)


def _indexed(at: Match, indices: tuple[str, ...], position: tuple[int, ...], pair: str) -> Match:
    """Return the match with one more pair of brackets. A position of -1 keeps its index."""
    both = list(zip(indices, position, strict=True))
    words = [index if index == TRIAL or place < 0 else str(place + 1) for index, place in both]
    return replace(
        at,
        name=f"{at.name}{pair[0]}{','.join(words)}{pair[1]}",
        place=at.place + tuple(place for index, place in both if index != TRIAL and place >= 0),
        trial=at.trial + tuple(place for index, place in both if index == TRIAL),
    )


def _elements(at: Match, cells: Cells, indices: tuple[str, ...]) -> Iterator[Match]:
    shape = _folded(cells.shape, len(indices))
    strides = [math.prod(shape[:axis]) for axis in range(len(shape))]
    for position in itertools.product(*map(_range, indices, shape)) if cells.size else ():
        value = cells.at(sum(map(int.__mul__, position, strides)))
        yield replace(_indexed(at, indices, position, cells.brackets), value=value)


def _slices(at: Match, numbers: Numbers, indices: tuple[str, ...]) -> Iterator[Match]:
    """Yield the vectors along the axis that is marked `time`, or else with a colon."""
    along = TIME if TIME in indices else EVERY
    shape = _folded(numbers.shape, len(indices))
    if indices.count(along) != 1:
        return
    axis = indices.index(along)
    ranges = [[-1] if n == axis else _range(indices[n], shape[n]) for n in range(len(shape))]
    if not numbers.size:
        if all(index.isdigit() or index == along for index in indices):
            place = tuple(-1 if index == along else int(index) - 1 for index in indices)
            yield _indexed(at, indices, place, "()")
        return
    if math.prod(map(len, ranges)) > _MOST_MATCHES:
        return
    is_column = along == EVERY and axis == 0 and len(shape) == 2
    if along == TIME:
        counts = _raster(numbers, shape, axis)
    elif not is_column:
        array = numbers.flat().reshape(shape, order="F")
    others = [1 if n == axis else length for n, length in enumerate(shape)]
    for position in itertools.product(*ranges):
        match = _indexed(at, indices, position, "()")
        if along == TIME:
            row = np.ravel_multi_index([max(one, 0) for one in position], others)
            own = slice(counts.indptr[row], counts.indptr[row + 1])
            times = np.repeat(counts.indices[own], counts.data[own].astype(np.int64))
            yield replace(match, value=Numbers.of(times), n_bins=shape[axis])
            continue
        if is_column:
            vector = replace(numbers, shape=shape).column(position[1])
        else:
            vector = Numbers.of(array[tuple(slice(None) if one < 0 else one for one in position)])
        is_padded = not {UNIT, TRIAL}.isdisjoint(indices)
        yield replace(match, value=_without_padding(vector) if is_padded else vector)


def _raster(numbers: Numbers, shape: tuple[int, ...], axis: int) -> Any:
    """Return the counts with a row for each vector, and a column for each bin."""
    from scipy.sparse import csr_array

    if numbers.sparse is not None and len(shape) == 2:
        counts = csr_array(numbers.sparse().T if axis == 0 else numbers.sparse())
    else:
        array = np.nan_to_num(numbers.flat(), copy=False).reshape(shape, order="F")
        counts = csr_array(np.moveaxis(array, axis, -1).reshape(-1, shape[axis]))
    counts.sort_indices()
    if not np.isin(counts.data, range(MAX_COUNT + 1)).all():
        raise ArgumentError(
            "The index `time` is for a raster, which counts the spikes in each bin, and this "
            "array holds other numbers. If they are times, write : in its place."
        )
    return counts


def _without_padding(vector: Numbers) -> Numbers:
    times = vector.flat()
    return Numbers.of(np.trim_zeros(times[~np.isnan(times)], "b"))
