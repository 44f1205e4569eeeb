"""Leads the search for repeats: a batch of templates and a tile of lags at a time.

`search` and `count` are the way in for `repeats.plan`. The package's docstring explains the stages
that they go through.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.errors import AnalysisError
from nwb_isi.progress import Progress
from nwb_isi.repeats.kernel.blanks import Blanks
from nwb_isi.repeats.kernel.blocks import Blocks, make_blocks
from nwb_isi.repeats.kernel.fourier import Fourier
from nwb_isi.repeats.kernel.screening import Screen
from nwb_isi.repeats.kernel.selection import Candidates, Matches, Target, make_selection_tasks
from nwb_isi.repeats.kernel.templates import make_templates
from nwb_isi.repeats.kernel.tiles import make_tiles
from nwb_isi.repeats.kernel.vectors import Buffers
from nwb_isi.threads import map_in_threads, single_threaded_blas, stop_if_abandoned

# These bound the memory of a batch, whatever the trace.
_MAX_TEMPLATE_SAMPLES = 2_000_000
_MAX_CANDIDATES = 400_000
_MAX_TEMPLATES = 2_048
_N_PROBES = 8
_FFTS_PER_TILE = 4
# Screening a tile costs at least as much as computing r from this many samples.
_TILE_COST = 3_000_000


def list_template_starts(n_samples: int, length: int, step: int) -> IntArray:
    """Return the first sample of each template that fits into a trace of `n_samples`."""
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
    max_repeats: int = 20_000_000,
    progress: Progress | None = None,
) -> Matches:
    """Return the repeats of each template. Lengths are in samples, and NaN marks a blank.

    Templates of `length` start every `step`. They are cut from `templates_from`, or else from the
    trace itself, and are then not matched within `length` of their own start. The answer doesn't
    depend on `threads`. More than `max_repeats` repeats raise an AnalysisError.
    """
    return _join_matches(
        _generate_matches(
            trace,
            length,
            step,
            threshold,
            separation,
            templates_from,
            threads,
            max_repeats,
            progress,
        )
    )


def _join_matches(parts: Iterable[Matches]) -> Matches:
    empty = Matches(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    return Matches(*(np.concatenate(column) for column in zip(empty, *parts, strict=True)))


def count(
    trace: FloatArray,
    *,
    length: int,
    step: int,
    threshold: float,
    stricter: Sequence[float],
    separation: int,
    threads: int = 1,
    max_repeats: int = 20_000_000,
) -> IntArray:
    """Return how many repeats `search` finds, and how many of those reach each stricter r."""
    floors = np.array([threshold, *stricter], np.float64)
    counts = np.zeros(len(floors), np.int64)
    for part in _generate_matches(
        trace, length, step, threshold, separation, None, threads, max_repeats, None, floors
    ):
        counts += [np.count_nonzero(part.correlation >= floor) for floor in floors]
    return counts


def _generate_matches(
    trace: FloatArray,
    length: int,
    step: int,
    threshold: float,
    separation: int,
    templates_from: FloatArray | None,
    threads: int,
    max_repeats: int,
    progress: Progress | None,
    counted_at: Sequence[float] | FloatArray = (),
) -> Iterator[Matches]:
    """Yield the repeats part by part, and raise AnalysisError once there are too many.

    A few templates are probed first, so that a hopeless search is refused early.
    """
    trace = _as_plain_array(trace)
    source = trace if templates_from is None else _as_plain_array(templates_from)
    length, separation = int(length), min(max(int(separation), 1), len(trace) + 1)
    target = Target(
        trace,
        float(threshold),
        length if templates_from is None else 0,
        separation,
        np.array(counted_at, np.float64),
    )
    has_blanks = not np.isfinite(trace).all()
    starts = list_template_starts(len(source), length, step)
    total = 0
    with single_threaded_blas():
        job = _Search(target, source, length, make_blocks(length), threads, has_blanks)
        if (
            len(starts) > 8 * _N_PROBES
            and len(starts) * (len(trace) / separation + 1) > max_repeats
        ):
            probes = starts[np.linspace(0, len(starts) - 1, _N_PROBES + 2)[1:-1].astype(int)]
            probed = _join_matches(job.search_in_batches(probes, None)).template_start
            # The median, so that one odd template can't turn away a search that would fit.
            expected = np.median([(probed == start).sum() for start in probes]) * len(starts)
            if expected > 1.5 * max_repeats:
                raise _make_limit_error(f"about {expected:,.0f}", max_repeats)
        for part in job.search_in_batches(starts, progress):
            total += len(part.start)
            if total > max_repeats:
                raise _make_limit_error(f"at least {total:,}", max_repeats)
            yield part


def _as_plain_array(samples: FloatArray) -> FloatArray:
    """Return the samples as a contiguous, writable float64 array, copied only if need be."""
    # A read-only array is another type to numba, which would compile everything again.
    return np.require(samples, np.float64, ["C", "A", "W", "E"])


def _make_limit_error(how_many: str, max_repeats: int) -> AnalysisError:
    return AnalysisError(
        f"the search finds {how_many} repeats, and the limit is {max_repeats:,}. The trace is "
        "probably periodic or drifting: raise --threshold, or lengthen --template-duration."
    )


@dataclass(frozen=True)
class _Search:
    """What all batches of one search share. `source` is the trace that templates are cut from."""

    target: Target
    source: FloatArray
    length: int
    blocks: Blocks
    threads: int
    has_blanks: bool

    @property
    def fft_size(self) -> int:
        """The length of an FFT: a power of two that holds at least four templates."""
        return max(8_192, 1 << (4 * self.length - 1).bit_length())

    def search_in_batches(self, starts: IntArray, progress: Progress | None) -> Iterator[Matches]:
        """Yield the repeats of one batch after another, each as large as memory allows."""
        largest = size = min(_MAX_TEMPLATES, max(1, _MAX_TEMPLATE_SAMPLES // self.length))
        done = shown = 0

        def report(batch_size: int, fraction: float) -> None:
            nonlocal shown
            stop_if_abandoned()
            if progress is not None:
                shown = max(shown, done + int(fraction * batch_size))
                progress(shown, len(starts))

        while done < len(starts):
            batch = starts[done : done + size]
            matches, n_rows = self._search_batch(batch, partial(report, len(batch)))
            size = min(largest, max(1, int(0.7 * len(batch) * _MAX_CANDIDATES / max(n_rows, 1))))
            if matches is not None:
                done += len(batch)
                yield from matches

    def _search_batch(
        self, starts: IntArray, report: Callable[[float], None]
    ) -> tuple[list[Matches] | None, float]:
        """Return the repeats of the templates at `starts`, and the number of rows of candidates.

        If the candidates would take too much memory, return None and a forecast of their number, so
        that the caller can try a smaller batch.
        """
        target, templates = self.target, make_templates(self.source, starts, self.blocks)
        if not len(templates.starts):
            report(1.0)
            return [], 0
        has_blanks = self.has_blanks or templates.n_blanked.any()
        blanks = Blanks(templates) if has_blanks else None
        buffers = Buffers()
        screen = Screen(templates, self.blocks, blanks, target, buffers)
        fourier = Fourier(templates, self.fft_size, target.threshold)
        n_lags = len(target.trace) - self.length + 1
        tile_starts = range(0, n_lags, _FFTS_PER_TILE * fourier.hop)
        min_lags = _TILE_COST / (len(templates.starts) * (self.length + 500))

        def find_candidates_from(first: int) -> list[Candidates]:
            parts, size = [], min(tile_starts.step, n_lags - first)
            for tile in make_tiles(target.trace, first, size, self.blocks, min_lags, buffers):
                if isinstance(tile, range):
                    parts.append(Candidates.from_lags(tile, len(templates.starts)))
                    continue
                sparse, is_dense = screen.find_candidates(tile)
                parts += sparse
                if is_dense.any():
                    parts += fourier.find_candidates(tile, np.flatnonzero(is_dense))
            return parts

        candidates: list[Candidates] = []
        n_rows = 0
        with closing(map_in_threads(find_candidates_from, tile_starts, self.threads)) as results:
            for done, parts in enumerate(results, start=1):
                candidates += parts
                n_rows += sum(len(part.template_indices) for part in parts)
                if n_rows > _MAX_CANDIDATES and len(starts) > 1:
                    return None, n_rows * len(tile_starts) / done
                report(done / len(tile_starts))
        report(1.0)
        matches, tasks = [], make_selection_tasks(candidates, target, templates)
        with closing(map_in_threads(lambda task: task(), tasks, self.threads)) as selected:
            for part in selected:
                matches.append(part)
                report(1.0)
        return matches, n_rows
