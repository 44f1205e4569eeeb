"""Prepares a batch of templates: centres them, and computes their coordinates for the bounds.

`search` makes the batch, and `screening`, `fourier` and `selection` read it.
"""

import itertools
from typing import NamedTuple

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.repeats.kernel.blocks import SLACK, Blocks, count_groups
from nwb_isi.repeats.kernel.centring import SUMS, CentredSegments, centre_segments
from nwb_isi.repeats.kernel.pearson import FLAT
from nwb_isi.repeats.kernel.vectors import LANES, Buffers, PackedPairs, allocate_aligned, pack_pairs

# So many samples are worked on at once, and stay in the processor's cache.
_CHUNK_SAMPLES = 40_000


class Templates(NamedTuple):
    """The templates that are neither flat nor over half blank. Those with blanks come last."""

    source: FloatArray
    length: int
    starts: IntArray
    n_blanked: IntArray
    moments: FloatArray
    """[t] is the mean less the first sample, and the energy. NaN for a template with blanks."""
    coordinates: PackedPairs
    """The templates' coordinates for the first level of blocks, then for the second, and so on."""
    coarse: PackedPairs
    """The first level again, as `arrange_by_lane` orders it."""

    def centre_segments(self, chosen: slice, buffers: Buffers | None = None) -> CentredSegments:
        """Return the centred samples of the chosen templates, which the batch doesn't keep."""
        return centre_segments(self.source, self.starts[chosen], self.length, buffers=buffers)


def make_templates(source: FloatArray, starts: IntArray, blocks: Blocks) -> Templates:
    """Cut templates from `source` at `starts`, and keep those that can have a correlation."""
    length, buffers = blocks.length, Buffers()
    parts = [
        _project_templates(centre_segments(source, starts[part], length, buffers=buffers), blocks)
        for part in split_into_chunks(len(starts), length)
    ]
    moments, vectors = map(np.concatenate, zip(*parts, strict=True))
    counts, origins, means, energies = moments.T
    kept = np.flatnonzero(
        (2 * counts >= length) & (energies > counts * (FLAT * (origins + means)) ** 2)
    )
    kept = kept[np.argsort(counts[kept] < length, kind="stable")]
    n_blanked = length - counts[kept].astype(np.int64)
    unblanked_moments = np.where(
        n_blanked[:, None] > 0, np.nan, np.column_stack([means, energies])[kept]
    )
    levels = [vectors[kept, first:stop] for first, stop in itertools.pairwise(blocks.levels)]
    coordinates = allocate_aligned(sum(level.size for level in levels), dtype=np.int32)
    np.concatenate(levels, axis=None, out=coordinates)
    return Templates(
        source,
        length,
        starts[kept],
        n_blanked,
        unblanked_moments,
        coordinates,
        arrange_by_lane(levels[0]),
    )


def _project_templates(
    templates: CentredSegments, blocks: Blocks
) -> tuple[FloatArray, PackedPairs]:
    """Return the templates' moments, and their coordinates of all levels side by side."""
    indices = blocks.starts + blocks.edges[blocks.kinds].T
    totals = templates.totals[:, SUMS].take(indices, axis=1)
    vectors = np.einsum("tec,ec->tc", totals, blocks.weights[blocks.kinds].T.copy())
    ends = 2 * blocks.levels[1:]
    energies = np.add.reduceat(vectors * vectors, 2 * blocks.levels[:-1], axis=1)
    vectors[:, ends - 1] = left_out = np.sqrt(1 + SLACK - energies.cumsum(axis=1))
    vectors[:, ends[1:] - 2] = -left_out[:, :-1]
    return templates.moments, pack_pairs(vectors)


def split_into_chunks(n_templates: int, length: int) -> list[slice]:
    """Return slices of the templates, each small enough to stay in the processor's cache."""
    size = 1 + _CHUNK_SAMPLES // length
    return [slice(first, first + size) for first in range(0, n_templates, size)]


def arrange_by_lane(rows: np.ndarray) -> np.ndarray:
    """Put rows[32 w + j, k] at [w, k, j], so that 32 templates can be worked on at once."""
    n_words, width = count_groups(len(rows)), rows.shape[1]
    padded = np.pad(rows, ((0, n_words * LANES - len(rows)), (0, 0)))
    lanes = allocate_aligned(n_words, width, LANES, dtype=rows.dtype.type)
    lanes[:] = padded.reshape(n_words, LANES, width).transpose(0, 2, 1)
    return lanes
