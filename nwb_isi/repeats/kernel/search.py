"""Searches a trace for each template: a batch of templates and a tile of lags at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.errors import AnalysisError
from nwb_isi.progress import Progress
from nwb_isi.repeats.kernel.blanks import Blanks
from nwb_isi.repeats.kernel.blocks import Blocks, blocks_of
from nwb_isi.repeats.kernel.fourier import Fourier
from nwb_isi.repeats.kernel.screening import Screen
from nwb_isi.repeats.kernel.selection import Candidates, Matches, Target, selections
from nwb_isi.repeats.kernel.templates import make_templates
from nwb_isi.repeats.kernel.tiles import tiles_of
from nwb_isi.repeats.kernel.vectors import Room
from nwb_isi.threads import in_threads, single_threaded_blas, stop_if_unwanted

# These bound the memory of a batch, whatever the trace.
_MOST_TEMPLATE_SAMPLES = 2_000_000
_MOST_CANDIDATES = 400_000
_MOST_TEMPLATES = 2_048
_PROBES = 8
_FFTS_PER_TILE = 4
# Screening a tile costs at least as much as computing r from so many samples.
_TILE_COST = 3_000_000


def template_starts(n_samples: int, length: int, step: int) -> IntArray:
    return np.arange(0, n_samples - length + 1, step, dtype=np.int64)


def search(
    trace: FloatArray,
    *,
    length: int,
    step: int,
    threshold: float,
    separation: int,
    templates_from: FloatArray | None = None,
    threads: int = 1,
    most: int = 20_000_000,
    progress: Progress | None = None,
) -> Matches:
    """Return the repeats of each template. All is in samples, and NaN marks a blanked one.

    The templates are those of `templates_from`, or else the trace's own, each of which is then not
    matched within `length` of itself. The answer doesn't depend on `threads`.
    """
    return _joined(
        _found(trace, length, step, threshold, separation, templates_from, threads, most, progress)
    )


def _joined(found: Iterable[Matches]) -> Matches:
    none = Matches(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    return Matches(*(np.concatenate(column) for column in zip(none, *found, strict=True)))


def count(
    trace: FloatArray,
    *,
    length: int,
    step: int,
    threshold: float,
    stricter: Sequence[float],
    separation: int,
    threads: int = 1,
    most: int = 20_000_000,
) -> IntArray:
    """Return how many repeats `search` finds, and how many of those reach each stricter r."""
    floors = np.array([threshold, *stricter], np.float64)
    counts = np.zeros(len(floors), np.int64)
    for part in _found(
        trace, length, step, threshold, separation, None, threads, most, None, floors
    ):
        counts += [np.count_nonzero(part.correlation >= floor) for floor in floors]
    return counts


def _found(
    trace: FloatArray,
    length: int,
    step: int,
    threshold: float,
    separation: int,
    templates_from: FloatArray | None,
    threads: int,
    most: int,
    progress: Progress | None,
    counted_at: Sequence[float] | FloatArray = (),
) -> Iterator[Matches]:
    trace = _plain(trace)
    source = trace if templates_from is None else _plain(templates_from)
    length, separation = int(length), min(max(int(separation), 1), len(trace) + 1)
    target = Target(
        trace,
        float(threshold),
        length if templates_from is None else 0,
        separation,
        np.array(counted_at, np.float64),
    )
    has_blanks = not np.isfinite(trace).all()
    starts = template_starts(len(source), length, step)
    total = 0
    with single_threaded_blas():
        job = _Search(target, source, length, blocks_of(length), threads, has_blanks)
        if len(starts) > 8 * _PROBES and len(starts) * (len(trace) / separation + 1) > most:
            probes = starts[np.linspace(0, len(starts) - 1, _PROBES + 2)[1:-1].astype(int)]
            probed = _joined(job.batches(probes, None)).template_start
            # The median, so that one odd template can't turn away a search that would fit.
            expected = np.median([(probed == start).sum() for start in probes]) * len(starts)
            if expected > 1.5 * most:
                raise _too_many(f"about {expected:,.0f}", most)
        for part in job.batches(starts, progress):
            total += len(part.start)
            if total > most:
                raise _too_many(f"at least {total:,}", most)
            yield part


def _plain(samples: FloatArray) -> FloatArray:
    # A read-only array is another type to numba, which would compile everything again.
    return np.require(samples, np.float64, ["C", "A", "W", "E"])


def _too_many(found: str, most: int) -> AnalysisError:
    return AnalysisError(
        f"the search finds {found} repeats, and the limit is {most:,}. The trace is probably "
        "periodic or drifting: raise --threshold, or lengthen --template-duration."
    )


@dataclass(frozen=True)
class _Search:
    target: Target
    source: FloatArray
    length: int
    blocks: Blocks
    threads: int
    has_blanks: bool

    @property
    def fft_size(self) -> int:
        return max(8_192, 1 << (4 * self.length - 1).bit_length())

    def batches(self, starts: IntArray, progress: Progress | None) -> Iterator[Matches]:
        """Yield the repeats of one batch after another, each as large as memory allows."""
        largest = size = min(_MOST_TEMPLATES, max(1, _MOST_TEMPLATE_SAMPLES // self.length))
        done = shown = 0

        def report(batch_size: int, share: float) -> None:
            nonlocal shown
            stop_if_unwanted()
            if progress is not None:
                shown = max(shown, done + int(share * batch_size))
                progress(shown, len(starts))

        while done < len(starts):
            batch = starts[done : done + size]
            matches, n_rows = self._batch(batch, partial(report, len(batch)))
            size = min(largest, max(1, int(0.7 * len(batch) * _MOST_CANDIDATES / max(n_rows, 1))))
            if matches is not None:
                done += len(batch)
                yield from matches

    def _batch(
        self, starts: IntArray, report: Callable[[float], None]
    ) -> tuple[list[Matches] | None, float]:
        """Return the repeats and the number of candidates, or None and a forecast of too many."""
        target, templates = self.target, make_templates(self.source, starts, self.blocks)
        if not len(templates.starts):
            report(1.0)
            return [], 0
        has_blanks = self.has_blanks or templates.n_blanked.any()
        blanks = Blanks(templates) if has_blanks else None
        room = Room()
        screen = Screen(templates, self.blocks, blanks, target, room)
        fourier = Fourier(templates, self.fft_size, target.threshold)
        n_lags = len(target.trace) - self.length + 1
        firsts = range(0, n_lags, _FFTS_PER_TILE * fourier.hop)
        fewest = _TILE_COST / (len(templates.starts) * (self.length + 500))

        def candidates_from(first: int) -> list[Candidates]:
            parts, size = [], min(firsts.step, n_lags - first)
            for tile in tiles_of(target.trace, first, size, self.blocks, fewest, room):
                if isinstance(tile, range):
                    parts.append(Candidates.all_of(tile, len(templates.starts)))
                    continue
                sparse, is_dense = screen.candidates(tile)
                parts += sparse
                if is_dense.any():
                    parts += fourier.candidates(tile, np.flatnonzero(is_dense))
            return parts

        candidates: list[Candidates] = []
        n_rows = 0
        with closing(in_threads(candidates_from, firsts, self.threads)) as results:
            for done, parts in enumerate(results, start=1):
                candidates += parts
                n_rows += sum(len(part.owners) for part in parts)
                if n_rows > _MOST_CANDIDATES and len(starts) > 1:
                    return None, n_rows * len(firsts) / done
                report(done / len(firsts))
        report(1.0)
        matches, tasks = [], selections(candidates, target, templates)
        with closing(in_threads(lambda task: task(), tasks, self.threads)) as selected:
            for part in selected:
                matches.append(part)
                report(1.0)
        return matches, n_rows
