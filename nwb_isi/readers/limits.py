"""The size of the largest recording that is read, set well above real use.

Readers check a file's counts here before they allocate anything, so that a damaged header ends in
an explanation and not in a lack of memory.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from nwb_isi.errors import InputError
from nwb_isi.readers.paths import require_readable

if TYPE_CHECKING:
    import neo

    from nwb_isi.aliases import Train

MAX_UNITS = 100_000
MAX_SPIKES = 2_000_000_000
# A unit is analysed whole, so its size decides the memory.
MAX_SPIKES_PER_UNIT = 100_000_000
MAX_INTERVALS = 50_000_000
# Two billion lines of 20 bytes.
MAX_TEXT_BYTES = 40_000_000_000

_MAX_HEADER_BYTES = 65_536
_REMEDY = "Split the recording into parts; if it can't be that large, export it again."


def describe_exceeded_limit(limit: int, count: int, what: str) -> str:
    """Return the sentences that say that `count` of `what` exceed a limit, and what to do."""
    return f"it has {count:,} {what}, and the limit is {limit:,}. {_REMEDY}"


def require_at_most(limit: int, count: int, what: str, source: str) -> None:
    """Refuse a source whose `count` of `what`, a plural such as "units", exceeds the limit."""
    if count > limit:
        raise InputError(f"{source}: {describe_exceeded_limit(limit, count, what)}")


def require_within_limits(counts: Sequence[int], source: str, spikes: str = "spikes") -> None:
    """Refuse too many units or spikes, given the number of spikes of each unit.

    `spikes` is what the message calls the things that were counted.
    """
    require_at_most(MAX_UNITS, len(counts), "units", source)
    require_at_most(MAX_SPIKES, sum(counts), spikes, source)
    require_at_most(MAX_SPIKES_PER_UNIT, max(counts, default=0), f"{spikes} in one unit", source)


@contextmanager
def explain_memory_errors(
    what: str, source: str, remedy: str = "Split the recording into parts"
) -> Iterator[None]:
    """Turn a `MemoryError` into an `InputError` that names the source and the remedy.

    A recording can be within the limits, and still more than this machine can hold.
    """
    try:
        yield
    except MemoryError:
        raise InputError(
            f"{source}: there is not enough memory for {what}. "
            f"{remedy}, or use a machine with more memory."
        ) from None


def require_segments_within_limits(segments: Iterable["neo.Segment"], source: str) -> None:
    """Refuse Neo segments with too many units or spikes, without loading a proxy."""
    counts = [count_spikes(segment.spiketrains) for segment in segments]
    require_at_most(MAX_UNITS, max(map(len, counts), default=0), "units", source)
    require_at_most(MAX_SPIKES, sum(map(sum, counts)), "spikes", source)


def count_spikes(trains: Iterable["Train"]) -> list[int]:
    """Return the number of spikes in each train, without loading a proxy."""
    return [int(train.shape[0]) for train in trains]


def require_small_text(path: Path) -> None:
    """Refuse a text file that is too large to be a recording."""
    require_at_most(MAX_TEXT_BYTES, path.stat().st_size, "bytes of text", str(path))


def require_files_within_limits(bytes_per_spike: Mapping[Path, int], source: Path) -> None:
    """Refuse too many files of one unit each, or too large ones, without reading them.

    `bytes_per_spike` has, for each file, the most that a spike can take. The counts that follow
    from it are therefore lower bounds.
    """
    require_at_most(MAX_UNITS, len(bytes_per_spike), "units", str(source))
    counts = []
    for path, size in bytes_per_spike.items():
        require_readable(path)
        counts.append(max(path.stat().st_size - _MAX_HEADER_BYTES, 0) // size)
    require_within_limits(counts, str(source), "or more spikes")
