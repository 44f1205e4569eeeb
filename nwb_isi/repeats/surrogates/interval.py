"""Surrogates made of the trace's own short pieces, in another order.

`interval_surrogate` makes one, and the test of repeats draws many from one `IntervalShuffle`.
Pieces may be joined only where they cross the same level in the same direction. Taking those kinds
of crossing as nodes and the pieces as edges, a surrogate is a random closed walk through the graph.
An edge leads from its tail, where the piece starts, to its head, where it ends.
"""

import neo
import numpy as np
import quantities as pq
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from nwb_isi.arguments import to_seconds
from nwb_isi.arrays import FloatArray, IntArray, Seed
from nwb_isi.declare.options import rename_in_errors
from nwb_isi.errors import AnalysisError
from nwb_isi.repeats.surrogates.settings import USUAL_PIECE, SurrogateSettings
from nwb_isi.repeats.surrogates.signals import read_samples, wrap_as_surrogate
from nwb_isi.repeats.trace import bridge_blanks

MAX_PIECE = USUAL_PIECE * pq.s


def select_walkable_edges(tails: IntArray, heads: IntArray, weights: IntArray) -> IntArray:
    """Return the indices of edges that one closed walk can cover, with as much weight as it can.

    Such a walk exists when the edges are connected and each node is entered as often as it is
    left. The heaviest balanced set is a flow problem; of that, the heaviest connected part is kept.
    """
    if not len(tails):
        return tails
    nodes = np.arange(max(tails.max(), heads.max()) + 1)[:, None]
    surplus = (heads == nodes).astype(float) - (tails == nodes)
    solution = milp(
        -weights,
        constraints=LinearConstraint(surplus, 0, 0),
        integrality=1,
        bounds=Bounds(0, 1),
        options={"presolve": False},  # With so many parallel edges, it takes longer than solving.
    )
    edges = np.flatnonzero(solution.x > 0.5)
    graph = coo_array((weights[edges], (tails[edges], heads[edges])), shape=(len(nodes),) * 2)
    components = connected_components(graph.tocsr(), directed=False)[1][tails[edges]]
    return edges[components == np.bincount(components, weights[edges], minlength=1).argmax()]


def draw_circuit(tails: IntArray, heads: IntArray, rng: np.random.Generator) -> IntArray:
    """Return the edges' indices in the order of a random closed walk (Hierholzer's algorithm)."""
    shuffled = rng.permutation(len(tails))
    exits = {node: shuffled[tails[shuffled] == node].tolist() for node in np.unique(tails).tolist()}
    head_of = heads.tolist()
    trail, circuit = [exits[tails[shuffled[0]]].pop()], []
    while trail:
        if unused := exits[head_of[trail[-1]]]:
            trail.append(unused.pop())
        else:
            circuit.append(trail.pop())
    # Edges that were stranded are spliced in near the end, so the walk is entered anywhere.
    return np.roll(circuit[::-1], rng.integers(len(circuit)))


@rename_in_errors(shuffle_piece="max_piece", shuffle_max_dropped="max_dropped")
def interval_surrogate(
    vm: neo.AnalogSignal,
    *,
    rng: Seed = None,
    max_piece: pq.Quantity = MAX_PIECE,
    max_dropped: float = SurrogateSettings.shuffle_max_dropped,
) -> neo.AnalogSignal:
    """Cut a membrane potential at two levels, and rejoin the pieces at random.

    The levels are at ⅓ and ⅔ of the distribution. Each piece runs from a crossing to the last one
    within `max_piece`, and is used once, after a piece that ends at its level and in its
    direction. What can't be cut or rejoined so is dropped.

    Parameters
    ----------
    vm : neo.AnalogSignal
        One sweep; see `prepare_vm`. NaN marks blanked samples.
    rng : int or numpy.random.Generator, optional
        The seed of the random draws. By default each call gives a different result.
    max_piece : quantities.Quantity, default 0.1 s
        The duration of the longest piece.
    max_dropped : float, default 0.5
        The largest fraction of the trace that may be dropped.

    Returns
    -------
    neo.AnalogSignal
        Shorter than `vm` by the fraction in its annotation `dropped_share`. Compare it with
        ``vm[:len(surrogate)]``, whose blanks it has.

    Raises
    ------
    AnalysisError
        If the trace can't be cut, or too much of it is dropped.

    See Also
    --------
    splice_surrogate : Rejoins the trace at moments that look alike, and drops nothing.

    References
    ----------
    Kolb et al. (2018). J. Neurosci. 38, 1821.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> import quantities as pq
    >>> from nwb_isi.repeats import interval_surrogate
    >>> values = np.random.default_rng(0).normal(-60, 2, 10_000)
    >>> vm = neo.AnalogSignal(values, "mV", sampling_rate=1 * pq.kHz)
    >>> interval_surrogate(vm, rng=0).annotations["dropped_share"] < 0.05
    True
    """
    settings = SurrogateSettings(
        shuffle_piece=(to_seconds(max_piece, "max_piece"),), shuffle_max_dropped=max_dropped
    )
    shuffle = IntervalShuffle(*read_samples(vm), settings.shuffle_piece[0])
    if skip_reason := shuffle.find_skip_reason(settings.shuffle_max_dropped):
        raise AnalysisError(f"vm has no interval surrogate: {skip_reason}")
    surrogate = wrap_as_surrogate(shuffle.draw(np.random.default_rng(rng)), vm, "interval")
    surrogate.annotate(dropped_share=shuffle.dropped_fraction)
    return surrogate


class IntervalShuffle:
    """A trace cut into pieces, from which any number of surrogates of one length are drawn."""

    def __init__(self, values: FloatArray, rate: float, max_piece: float) -> None:
        """Cut a trace (mV, at `rate` Hz) into pieces of up to `max_piece` seconds."""
        self._values, self._max_piece = bridge_blanks(values), max_piece
        # Levels that are samples themselves stay on the same side of ties under any gain.
        low, high = np.nanquantile(values, [1 / 3, 2 / 3], method="higher")
        zones = (self._values >= low).astype(np.int64) + (self._values >= high)
        crossings = 1 + np.flatnonzero(np.diff(zones))
        # A joint is a level and a direction: the zone that is left and the one that is entered.
        joints = 3 * zones[crossings - 1] + zones[crossings]
        first, last = _cut_longest_pieces(crossings, int(max_piece * rate + 1e-6))
        lengths = crossings[last] - crossings[first]
        used = select_walkable_edges(joints[first], joints[last], lengths)
        self.starts, self.lengths = crossings[first[used]], lengths[used]
        self._tails, self._heads = joints[first[used]], joints[last[used]]
        self.n_samples = int(self.lengths.sum())
        self.dropped_fraction = 1 - self.n_samples / len(values)
        self._is_blank = np.isnan(values[: self.n_samples])

    def find_skip_reason(self, max_dropped: float) -> str:
        """Return why the surrogates would not stand for the trace, or "" if they would."""
        pieces = f"pieces of up to {self._max_piece * 1e3:g} ms"
        remedy = "Allow longer pieces (--shuffle-piece)."
        if len(self.starts) < 2:
            return f"the trace crosses its levels too seldom to be cut into {pieces}. {remedy}"
        if self.dropped_fraction > max_dropped:
            return f"cutting into {pieces} drops {self.dropped_fraction:.0%} of the trace. {remedy}"
        return ""

    def draw(self, rng: np.random.Generator) -> FloatArray:
        """Return the pieces joined in a new random order, in millivolts."""
        order = draw_circuit(self._tails, self._heads, rng)
        starts, lengths = self.starts[order], self.lengths[order]
        sources = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
        sources += np.arange(self.n_samples)
        values = self._values[sources]
        values[self._is_blank] = np.nan
        return values


def _cut_longest_pieces(crossings: IntArray, max_samples: int) -> tuple[IntArray, IntArray]:
    """Cut the trace, from its start on, into the longest pieces of up to `max_samples`.

    Return the index in `crossings` at which each piece starts, and that at which it ends. A longer
    gap between two crossings is in no piece.
    """
    farthest = np.searchsorted(crossings, crossings + max_samples, "right") - 1
    firsts, crossing = [], 0
    while crossing < len(crossings):
        if farthest[crossing] > crossing:
            firsts.append(crossing)
        crossing = max(int(farthest[crossing]), crossing + 1)
    return np.array(firsts, dtype=np.int64), farthest[firsts]
