"""Follow a path such as `spikes{1}{:}.time` to the values in a MAT file that it names.

Paths are what `--variable` takes, and the known layouts use them too. They are written as in
MATLAB. An index may also be `unit`, `trial` or `time`, to say what it counts.
"""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from nwb_isi.errors import ArgumentError, InputError
from nwb_isi.readers.limits import MAX_SPIKES, require_at_most
from nwb_isi.readers.matlab.values import Cells, Numbers, Opaque, Struct, Value, describe_value
from nwb_isi.text import shorten_list

if TYPE_CHECKING:
    from scipy.sparse import csr_array

EVERY, UNIT, TRIAL, TIME = ":", "unit", "trial", "time"
_INDEX = r"(?:[1-9][0-9]{0,9}|:|end|unit|trial|time)"
_STEP = re.compile(
    rf"\.([\w*]+)|\{{({_INDEX}(?:,{_INDEX})*)\}}|\(({_INDEX}(?:,{_INDEX})*)\)", re.ASCII
)
_MAX_MATCHES = 5_000_000
_MAX_DEAD_ENDS = 1000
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
    unit_indices: tuple[int, ...] = ()
    """The indices, from 0, that tell it from other units."""
    trial: tuple[int, ...] = ()
    n_bins: int = 0
    """The length of the raster that its times were taken from."""


def find_matches(root: Struct, text: str, source: Path, flag: str) -> list[Match]:
    """Return all that the path `text` leads to, or refuse and say what is there instead.

    `source` and `flag` name the file and the option in the error.
    """
    dead_ends: list[tuple[int, Match]] = []
    reached = _follow(Match(root), _parse_path(text, flag), dead_ends)
    results = list(itertools.islice(reached, _MAX_MATCHES + 1))
    require_at_most(_MAX_MATCHES, len(results), "or more arrays", str(source))
    for match in (*results, *(match for _, match in dead_ends if not results)):
        if isinstance(match.value, Opaque):
            raise InputError(
                f"{source}: {match.name} is {match.value.kind}, which can't be read without "
                "MATLAB. Save the times from it as plain vectors."
            )
    if not results:
        _, last = min(dead_ends, key=lambda end: end[0], default=(0, Match(root)))
        raise InputError(f"{source}: {flag} {text} matches nothing. {describe_contents(last)}")
    return results


def walk(root: Struct, text: str) -> Iterator[Match]:
    """Yield what the path leads to, which may be nothing."""
    return itertools.islice(_follow(Match(root), _parse_path(text, "The path"), []), _MAX_MATCHES)


def find_vectors(root: Struct, text: str, source: Path, flag: str) -> list[tuple[Match, Numbers]]:
    """Return the vectors at a path. A list of cells at its end stands for each of them."""
    results = find_matches(root, text, source, flag)
    containers = [cells.value for cells in results if isinstance(cells.value, Cells)]
    if containers and all(cells.size in (0, max(cells.shape)) for cells in containers):
        return find_vectors(root, text + "{:}", source, flag)
    pairs = []
    for match in results:
        if not (isinstance(match.value, Numbers) and match.value.is_vector):
            raise InputError(
                f"{source}: {flag} {text} leads to no vector. {describe_contents(match)}"
                + _advise_on_indices(text, match.value)
            )
        require_at_most(MAX_SPIKES, match.value.size, "values in one vector", str(source))
        pairs.append((match, match.value))
    return pairs


def describe_contents(match: Match) -> str:
    """Return a sentence on what a value is or holds."""
    value = match.value
    if not isinstance(value, Struct):
        return f"{match.name} holds {describe_value(value)}."
    listed = [f"{name:.60} ({describe_value(value.field(name))})" for name in value.fields[:20]]
    listed += value.fields[20:]
    return f"{match.name or 'The file'} holds: {', '.join(shorten_list(listed, 20)) or 'nothing'}."


def _advise_on_indices(text: str, value: Value) -> str:
    """Return advice on the indices to add to a path that ends at cells or at a matrix."""
    if isinstance(value, Cells):
        return f" Say what each index counts, as in '{text}{{:,trial}}' for units by trials."
    if isinstance(value, Numbers):
        return (
            f" Pick a column with '{text}(:,1)'. For a row a unit or a trial, pass "
            f"'{text}(unit,:)' or '{text}(trial,:)'; for a raster, '{text}(unit,time)'."
        )
    return ""


def _parse_path(text: str, flag: str) -> list[Step]:
    """Split a path into field names and tuples of indices, and refuse one that is malformed."""
    compact = "." + "".join(text.split())
    tokens = list(_STEP.finditer(compact))
    if sum(len(step[0]) for step in tokens) != len(compact) or len(tokens) > 64:
        raise ArgumentError(
            f"{flag} {text!r:.100} is no path. Write it as in MATLAB, counting from 1 and with : "
            "for all, as in 'spikes{1}{:}.time' or 'data(:,2)'."
        )
    return [step[1] or tuple((step[2] or step[3]).split(",")) for step in tokens]


def _follow(at: Match, steps: list[Step], dead_ends: list[tuple[int, Match]]) -> Iterator[Match]:
    """Yield what the steps lead to from a match.

    Where a step leads nowhere, the number of steps left and the match are added to `dead_ends`.
    """
    if not steps:
        yield at
        return
    reached, rest = _take_step(at, steps)
    is_dead_end = True
    for match in reached:
        is_dead_end = False
        yield from _follow(match, rest, dead_ends)
    is_empty = isinstance(at.value, Numbers) and not at.value.size
    if is_dead_end and not is_empty and len(dead_ends) < _MAX_DEAD_ENDS:
        dead_ends.append((len(steps), at))


def _take_step(at: Match, steps: list[Step]) -> tuple[Iterable[Match], list[Step]]:
    """Return what the first step leads to, and the steps that remain."""
    step, rest, value = steps[0], steps[1:], at.value
    if isinstance(value, Cells):
        if isinstance(step, str):
            # As in MATLAB, a field of an array is that field of each element.
            return _select_elements(at, value, (EVERY,)), steps
        return _select_elements(at, value, step), rest
    if isinstance(value, Struct):
        if isinstance(step, str):
            return _select_fields(at, value, step), rest
        # One struct is also an array of one.
        return ([at] if set(step) <= {"1", "end", EVERY, UNIT, TRIAL} else []), rest
    if isinstance(value, Numbers) and isinstance(step, tuple) and not rest:
        return _slice_array(at, value, step), rest
    return [], rest


def _select_fields(at: Match, struct: Struct, pattern: str) -> Iterator[Match]:
    """Yield the field of that name, or all that match it if it holds a *."""
    if "*" in pattern:
        names = [name for name in struct.fields if fnmatchcase(name, pattern)]
    else:
        names = [pattern] if pattern in struct.fields else []
    for name in names:
        yield replace(at, value=struct.field(name), name=f"{at.name}.{name}".removeprefix("."))


def _fold_shape(shape: tuple[int, ...], n_indices: int) -> tuple[int, ...]:
    """Return the shape as `n_indices` see it in MATLAB: the last runs over all further axes."""
    padded = (*shape, *[1] * n_indices)
    return (*padded[: n_indices - 1], math.prod(padded[n_indices - 1 :]))


def _expand_index(index: str, length: int) -> range:
    """Return the positions, from 0, that an index selects along an axis of that length."""
    if index.isdigit() or index == "end":
        number = length if index == "end" else int(index)
        return range(number - 1, number) if 0 < number <= length else range(0)
    return range(length)


def _append_indices(
    at: Match, indices: tuple[str, ...], position: tuple[int, ...], brackets: str
) -> Match:
    """Return the match with the indices added to its name, and to its unit or its trial.

    `position` has the element's position along each axis, from 0. Where it is -1, the index stays
    as it was written.
    """
    both = list(zip(indices, position, strict=True))
    words = [index if index == TRIAL or offset < 0 else str(offset + 1) for index, offset in both]
    return replace(
        at,
        name=f"{at.name}{brackets[0]}{','.join(words)}{brackets[1]}",
        unit_indices=at.unit_indices
        + tuple(offset for index, offset in both if index != TRIAL and offset >= 0),
        trial=at.trial + tuple(offset for index, offset in both if index == TRIAL),
    )


def _select_elements(at: Match, cells: Cells, indices: tuple[str, ...]) -> Iterator[Match]:
    """Yield the elements of a cell array that the indices select."""
    shape = _fold_shape(cells.shape, len(indices))
    strides = [math.prod(shape[:axis]) for axis in range(len(shape))]
    for position in itertools.product(*map(_expand_index, indices, shape)) if cells.size else ():
        value = cells.at(sum(map(int.__mul__, position, strides)))
        yield replace(_append_indices(at, indices, position, cells.brackets), value=value)


def _slice_array(at: Match, numbers: Numbers, indices: tuple[str, ...]) -> Iterator[Match]:
    """Yield the vectors along the axis that is marked `time`, or else with a colon."""
    along = TIME if TIME in indices else EVERY
    shape = _fold_shape(numbers.shape, len(indices))
    if indices.count(along) != 1:
        return
    if not numbers.size:
        if all(index.isdigit() or index == along for index in indices):
            position = tuple(-1 if index == along else int(index) - 1 for index in indices)
            yield _append_indices(at, indices, position, "()")
        return
    ranges: list[Sequence[int]] = [
        [-1] if index == along else _expand_index(index, length)
        for index, length in zip(indices, shape, strict=True)
    ]
    if math.prod(map(len, ranges)) > _MAX_MATCHES:
        return
    cut = _slice_raster if along == TIME else _slice_times
    yield from cut(at, numbers, indices, itertools.product(*ranges))


def _slice_raster(
    at: Match, numbers: Numbers, indices: tuple[str, ...], positions: Iterable[tuple[int, ...]]
) -> Iterator[Match]:
    """Yield the bin of every spike in each row of a raster. The axis of time has position -1."""
    shape, time_axis = _fold_shape(numbers.shape, len(indices)), indices.index(TIME)
    counts = _read_raster(numbers, shape, time_axis)
    row_shape = [1 if axis == time_axis else length for axis, length in enumerate(shape)]
    for position in positions:
        row = np.ravel_multi_index([max(offset, 0) for offset in position], row_shape)
        stored = slice(counts.indptr[row], counts.indptr[row + 1])
        times = np.repeat(counts.indices[stored], counts.data[stored].astype(np.int64))
        match = _append_indices(at, indices, position, "()")
        yield replace(match, value=Numbers.from_array(times), n_bins=shape[time_axis])


def _slice_times(
    at: Match, numbers: Numbers, indices: tuple[str, ...], positions: Iterable[tuple[int, ...]]
) -> Iterator[Match]:
    """Yield the vector at each position of an array. The axis along it has position -1."""
    shape = _fold_shape(numbers.shape, len(indices))
    # A column lies in one piece in the file, so it can be read without the rest.
    is_column = indices[0] == EVERY and len(shape) == 2
    array = None if is_column else numbers.read_flat().reshape(shape, order="F")
    is_padded = not {UNIT, TRIAL}.isdisjoint(indices)
    for position in positions:
        if array is None:
            vector = replace(numbers, shape=shape).select_column(position[1])
        else:
            key = tuple(slice(None) if offset < 0 else offset for offset in position)
            vector = Numbers.from_array(array[key])
        match = _append_indices(at, indices, position, "()")
        yield replace(match, value=_drop_padding(vector) if is_padded else vector)


def _read_raster(numbers: Numbers, shape: tuple[int, ...], axis: int) -> "csr_array":
    """Return the counts with a row for each vector, and a column for each bin."""
    from scipy.sparse import csr_array

    if numbers.sparse is not None and len(shape) == 2:
        counts = csr_array(numbers.sparse().T if axis == 0 else numbers.sparse())
    else:
        array = np.nan_to_num(numbers.read_flat(), copy=False).reshape(shape, order="F")
        counts = csr_array(np.moveaxis(array, axis, -1).reshape(-1, shape[axis]))
    counts.sort_indices()
    if not np.isin(counts.data, range(MAX_COUNT + 1)).all():
        raise ArgumentError(
            "The index `time` is for a raster, which counts the spikes in each bin, and this "
            "array holds other numbers. If they are times, write : in its place."
        )
    return counts


def _drop_padding(vector: Numbers) -> Numbers:
    """Drop the NaN and the final zeros that fill a unit's or a trial's row of a matrix."""
    times = vector.read_flat()
    return Numbers.from_array(np.trim_zeros(times[~np.isnan(times)], "b"))
