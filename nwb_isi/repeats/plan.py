"""Turns the settings of a search from seconds into samples, and refuses what can't be searched.

Every search goes through a `SearchPlan`, which calls the code in `kernel`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.errors import AnalysisError
from nwb_isi.progress import Progress
from nwb_isi.repeats.detection import EMPTY, FLAT
from nwb_isi.repeats.kernel.search import count, list_template_starts, search
from nwb_isi.repeats.kernel.selection import Matches
from nwb_isi.repeats.settings import RepeatSettings
from nwb_isi.threads import choose_thread_count

# Any two samples correlate perfectly.
_MIN_TEMPLATE_SAMPLES = 3
# Longer than any trace, and still an integer for the kernels.
_MAX_SEPARATION = 2**60


@dataclass(frozen=True)
class SearchPlan:
    """How to search with one template length at one sampling rate, in Hz.

    `length`, the `step` between templates and the `separation` of repeats are in samples. A trace
    and its surrogates are searched with the same plan.
    """

    rate: float
    length: int
    step: int
    separation: int
    threshold: float
    threads: int
    max_repeats: int
    """A search that finds more repeats than this is given up."""

    @classmethod
    def from_settings(cls, settings: RepeatSettings, duration: float, rate: float) -> "SearchPlan":
        """Return the plan for one of the settings' durations, rounded to whole samples."""
        length = round(duration * rate)
        step = length - round(settings.get_overlap(duration) * rate)
        if length < _MIN_TEMPLATE_SAMPLES:
            raise AnalysisError(
                f"a template of {duration:g} s has under {_MIN_TEMPLATE_SAMPLES} samples at "
                f"{rate:g} Hz. Give a longer one (--template-duration)."
            )
        if step < 1:
            raise AnalysisError(
                f"at {rate:g} Hz the overlap is as long as the template. "
                "Give a shorter overlap (--overlap)."
            )
        separation = math.ceil(
            min(max(settings.repeat_separation * rate - 1e-6, 1), _MAX_SEPARATION)
        )
        threads = choose_thread_count(settings.threads)
        return cls(
            rate, length, step, separation, settings.threshold, threads, settings.max_repeats
        )

    def count_templates(self, n_samples: int) -> int:
        """Return how many templates fit into a trace of `n_samples`."""
        return len(list_template_starts(n_samples, self.length, self.step))

    def require_long_enough(self, n_samples: int) -> None:
        """Refuse a trace that can't hold a template and a repeat of it."""
        if 2 * self.length > n_samples:
            raise AnalysisError(
                f"a template of {self.length / self.rate:g} s is longer than half of its "
                f"{n_samples / self.rate:g} s. Give a shorter one (--template-duration)."
            )

    def search(
        self,
        values: FloatArray,
        templates_from: FloatArray | None = None,
        progress: Progress | None = None,
    ) -> Matches:
        """Return the repeats in a trace, of its own templates or of another's."""
        return search(
            values,
            length=self.length,
            step=self.step,
            threshold=self.threshold,
            separation=self.separation,
            templates_from=templates_from,
            threads=self.threads,
            max_repeats=self.max_repeats,
            progress=progress,
        )

    def count(self, values: FloatArray, stricter: Sequence[float] = ()) -> IntArray:
        """Return the number of repeats, and then that at each `stricter` threshold.

        This is the search for surrogates, which keeps no table. Like `search`, it raises an
        AnalysisError when there are more than `max_repeats` repeats.
        """
        return count(
            values,
            length=self.length,
            step=self.step,
            threshold=self.threshold,
            stricter=stricter,
            separation=self.separation,
            threads=self.threads,
            max_repeats=self.max_repeats,
        )


def require_within_limit(duration: float, settings: RepeatSettings) -> None:
    """Refuse a series that is too long, before any of it is read."""
    if duration > settings.max_series_duration + 1e-6:
        raise AnalysisError(
            f"it lasts over {settings.max_series_duration:,g} s, and the search's time grows with "
            "the square of that. Cut it, or raise --max-series-duration (max_series_duration)."
        )


def require_variation(values: FloatArray) -> None:
    """Refuse a trace in which no correlation is defined: it would seem to have no repeats."""
    lowest = np.fmin.reduce(values, initial=np.inf)
    if lowest == np.inf:
        raise AnalysisError(EMPTY)
    # Filtering leaves a constant with rounding errors.
    if np.fmax.reduce(values) - lowest <= 1e-13 * abs(lowest):
        raise AnalysisError(FLAT)
