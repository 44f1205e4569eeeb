"""The size of the largest recording that is read, set well above real use."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nwb_isi.errors import InputError
from nwb_isi.readers.paths import require_readable

MOST_UNITS = 100_000
MOST_SPIKES = 2_000_000_000
# A unit is analysed whole, so its size decides the memory.
MOST_SPIKES_A_UNIT = 100_000_000
MOST_INTERVALS = 50_000_000
# Two billion lines of 20 bytes.
MOST_TEXT_BYTES = 40_000_000_000

_LONGEST_HEADER = 65_536
_SPLIT = "Split the recording into parts; if it can't be that large, export it again."


def past_the_limit(most: int, count: int, what: str) -> str:
    """Return the cause and the remedy, for a refusal or a note."""
    return f"it has {count:,} {what}, and the limit is {most:,}. {_SPLIT}"


def require_at_most(most: int, count: int, what: str, source: str) -> None:
    """Refuse a source that has more than `most` of something."""
    if count > most:
        raise InputError(f"{source}: {past_the_limit(most, count, what)}")


def require_within_limits(counts: Sequence[int], source: str, spikes: str = "spikes") -> None:
    """Refuse too many units or spikes, given the number of spikes of each unit."""
    require_at_most(MOST_UNITS, len(counts), "units", source)
    require_at_most(MOST_SPIKES, sum(counts), spikes, source)
    require_at_most(MOST_SPIKES_A_UNIT, max(counts, default=0), f"{spikes} in one unit", source)


@contextmanager
def lack_of_memory_explained(
    what: str, source: str, remedy: str = "Split the recording into parts"
) -> Iterator[None]:
    """Refuse what is within the limits, and still more than this machine can hold."""
    try:
        yield
    except MemoryError:
        raise InputError(
            f"{source}: there is not enough memory for {what}. "
            f"{remedy}, or use a machine with more memory."
        ) from None


def require_segments_within_limits(segments: Iterable[Any], source: str) -> None:
    """Refuse Neo segments past the limits, without loading a proxy."""
    counts = [spike_counts(segment.spiketrains) for segment in segments]
    require_at_most(MOST_UNITS, max(map(len, counts), default=0), "units", source)
    require_at_most(MOST_SPIKES, sum(map(sum, counts)), "spikes", source)


def spike_counts(trains: Iterable[Any]) -> list[int]:
    return [int(train.shape[0]) for train in trains]


def require_small_text(path: Path) -> None:
    require_at_most(MOST_TEXT_BYTES, path.stat().st_size, "bytes of text", str(path))


def require_files_within_limits(sizes: Mapping[Path, int], source: Path) -> None:
    """Refuse files of one unit each by their lengths, given the most bytes of a spike in each."""
    require_at_most(MOST_UNITS, len(sizes), "units", str(source))
    counts = []
    for path, size in sizes.items():
        require_readable(path)
        counts.append(max(path.stat().st_size - _LONGEST_HEADER, 0) // size)
    require_within_limits(counts, str(source), "or more spikes")
