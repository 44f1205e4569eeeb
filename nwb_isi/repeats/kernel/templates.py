"""A batch of templates, normalised and projected for the bounds."""

import itertools
from typing import NamedTuple

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.repeats.kernel.blocks import SLACK, Blocks, groups_in
from nwb_isi.repeats.kernel.centring import SUMS, Centred, centred
from nwb_isi.repeats.kernel.pearson import FLAT
from nwb_isi.repeats.kernel.vectors import LANES, Pairs, Room, aligned, in_pairs

# So many samples are worked on at once, and stay in the processor's cache.
_CHUNK = 40_000


class Templates(NamedTuple):
    """The templates that are neither flat nor over half blank. Those with blanks come last."""

    source: FloatArray
    length: int
    starts: IntArray
    n_blanked: IntArray
    moments: FloatArray
    """[t] is the mean less the first sample, and the energy. NaN for a template with blanks."""
    coordinates: Pairs
    """The templates' coordinates for the first level of blocks, then for the second, and so on."""
    coarse: Pairs
    """The first level again, `by_lane`."""

    def centred(self, chosen: slice, room: Room | None = None) -> Centred:
        return centred(self.source, self.starts[chosen], self.length, room=room)


def make_templates(source: FloatArray, starts: IntArray, blocks: Blocks) -> Templates:
    m, room = blocks.length, Room()
    parts = [
        _described(centred(source, starts[part], m, room=room), blocks)
        for part in chunks(len(starts), m)
    ]
    moments, vectors = map(np.concatenate, zip(*parts, strict=True))
    counts, origins, means, energies = moments.T
    kept = np.flatnonzero((2 * counts >= m) & (energies > counts * (FLAT * (origins + means)) ** 2))
    kept = kept[np.argsort(counts[kept] < m, kind="stable")]
    n_blanked = m - counts[kept].astype(np.int64)
    plain = np.where(n_blanked[:, None] > 0, np.nan, np.column_stack([means, energies])[kept])
    levels = [vectors[kept, first:stop] for first, stop in itertools.pairwise(blocks.levels)]
    coordinates = aligned(sum(level.size for level in levels), dtype=np.int32)
    np.concatenate(levels, axis=None, out=coordinates)
    return Templates(source, m, starts[kept], n_blanked, plain, coordinates, by_lane(levels[0]))


def _described(templates: Centred, blocks: Blocks) -> tuple[FloatArray, Pairs]:
    """Return the moments, and the coordinates of all levels side by side."""
    places = blocks.starts + blocks.edges[blocks.kinds].T
    totals = templates.totals[:, SUMS].take(places, axis=1)
    vectors = np.einsum("tec,ec->tc", totals, blocks.weights[blocks.kinds].T.copy())
    ends = 2 * blocks.levels[1:]
    energies = np.add.reduceat(vectors * vectors, 2 * blocks.levels[:-1], axis=1)
    vectors[:, ends - 1] = left_out = np.sqrt(1 + SLACK - energies.cumsum(axis=1))
    vectors[:, ends[1:] - 2] = -left_out[:, :-1]
    return templates.moments, in_pairs(vectors)


def chunks(n_templates: int, length: int) -> list[slice]:
    size = 1 + _CHUNK // length
    return [slice(first, first + size) for first in range(0, n_templates, size)]


def by_lane(rows: np.ndarray) -> np.ndarray:
    """Return rows[32 w + j, k] at [w, k, j], so that 32 templates can be worked on at once."""
    n_words, width = groups_in(len(rows)), rows.shape[1]
    padded = np.pad(rows, ((0, n_words * LANES - len(rows)), (0, 0)))
    lanes = aligned(n_words, width, LANES, dtype=rows.dtype.type)
    lanes[:] = padded.reshape(n_words, LANES, width).transpose(0, 2, 1)
    return lanes
