"""The step that says what each search's repeats are like, and how spikes relate to them."""

from contextlib import closing
from typing import NamedTuple

import numpy as np
import pandas as pd

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.analysis import Outputs
from nwb_isi.declare.columns import Table
from nwb_isi.errors import AnalysisError
from nwb_isi.recording.inputs import Inputs, Series
from nwb_isi.repeats.plan import SearchPlan
from nwb_isi.repeats.surrogates.nulls import SEARCHES, SeriesSearch
from nwb_isi.repeats.surrogates.settings import SurrogateSettings
from nwb_isi.repeats.surrogates.signals import DRAW, Streams
from nwb_isi.repeats.surrogates.significance import map_surrogates
from nwb_isi.repeats.surrogates.splice import Splicing, find_origins, move_positions
from nwb_isi.repeats.trace import Trace
from nwb_isi.repeats.traits import tables
from nwb_isi.repeats.traits.catalogue import list_traits
from nwb_isi.repeats.traits.comparison import (
    add_surrogate_p_values,
    finite_means,
    trait_means,
    traits_table,
)
from nwb_isi.repeats.traits.coupling import MEASURES, Coupling, coupling_table
from nwb_isi.repeats.traits.histogram import vm_modes
from nwb_isi.repeats.traits.pairs import Pairs, Spikes, examples_table, mark_covered
from nwb_isi.repeats.traits.precision import precision_table, timing_excess
from nwb_isi.repeats.traits.settings import TraitSettings

# Surrogates with repeats are sought among so many, until there are enough for p to reach 0.05.
_MAX_SURROGATES, _ENOUGH = 39, 19


class _InSurrogate(NamedTuple):
    """What the repeats of one surrogate give; NaN where there is no value."""

    traits: FloatArray
    coupling: FloatArray
    timing: float


def per_series(series: Series, inputs: Inputs[TraitSettings]) -> Outputs:
    """Describe the repeats of each search of a series."""
    for searched in series.memo[SEARCHES].values():
        if isinstance(searched, SeriesSearch):
            yield from _describe_search(inputs, searched)


def _describe_search(inputs: Inputs[TraitSettings], searched: SeriesSearch) -> Outputs:
    """Return the rows of one search: what each public function gives, and the test of chance."""
    settings, seed = inputs.settings, inputs.seed
    trace = Trace.from_signal(searched.vm, "vm")
    pairs, spikes = (
        Pairs.from_repeats(searched.repeats, trace),
        Spikes.from_train(searched.spikes, trace),
    )
    frames = {
        tables.VM_REPEAT_TRAITS: traits_table(trace, pairs, settings, seed),
        tables.VM_MODES: vm_modes(searched.vm, rng=seed),
        tables.VM_SPIKE_COUPLING: coupling_table(trace, spikes, pairs, settings, seed),
        tables.VM_SPIKE_PRECISION: precision_table(trace, spikes, pairs, settings, seed),
        tables.VM_REPEAT_EXAMPLES: examples_table(trace, pairs),
    }
    tests = inputs.settings_of(SurrogateSettings)
    has_test = len(pairs) and tests.max_surrogates and "splice" in tests.surrogate_kinds
    if has_test and (splicing := searched.null("splice", "splice", tests, seed).splicing):
        chance = _measure_surrogates(inputs, searched, splicing, trace, spikes, pairs)
        _add_surrogate_tests(
            frames, chance, timing_excess(spikes, pairs, trace.rate, settings, seed)
        )
    for table, rows in frames.items():
        if len(rows):
            yield table, table.frame(rows.assign(**searched.key))


def _measure_surrogates(
    inputs: Inputs[TraitSettings],
    searched: SeriesSearch,
    splicing: Splicing,
    trace: Trace,
    spikes: Spikes,
    real: Pairs,
) -> list[_InSurrogate]:
    """Search the first splice surrogates, and leave their counts for the test of the repeats."""
    settings, streams = inputs.settings, Streams.from_seed(inputs.seed)
    coupling = Coupling(trace, spikes, real, settings) if len(spikes) else None
    n_traits = len(list_traits(real.length, trace.rate, settings))
    nothing = _InSurrogate(np.full(n_traits, np.nan), np.full(len(MEASURES), np.nan), 0.0)

    def measure_surrogate(number: int, plan: SearchPlan) -> _InSurrogate | None:
        rng = streams.generator(DRAW, number)
        pieces = splicing.pieces(rng)
        values = splicing.assemble(pieces)
        try:
            matches = plan.search(values)
        except AnalysisError:
            return None
        searched.splice_counts[number] = searched.tally(matches.correlation)
        pairs = Pairs(*matches, plan.length)
        if not len(pairs):
            return nothing
        traits = trait_means(values, trace.rate, pairs, settings, rng)
        if coupling is None:
            return nothing._replace(traits=traits)
        # Spikes travel with their samples, so the repeats can be laid back onto the trace.
        origin, inside = find_origins(pieces), np.empty(len(values), bool)
        inside[origin] = mark_covered(pairs.start, pairs.length, len(values))
        carried = Spikes(np.sort(move_positions(spikes.positions, pieces)), spikes.observed[origin])
        return _InSurrogate(
            traits,
            coupling.values(inside, origin[pairs.start + pairs.length // 2]),
            timing_excess(carried, pairs, trace.rate, settings, rng),
        )

    progress = inputs.progress(f"Repeats by chance in {searched.vm.name}, {searched.duration:g} s")
    number = min(inputs.settings_of(SurrogateSettings).max_surrogates, _MAX_SURROGATES)
    collected: list[_InSurrogate] = []
    with closing(map_surrogates(measure_surrogate, number, searched.plan, progress)) as results:
        for result in filter(None, results):
            collected.append(result)
            if sum(np.isfinite(measures.traits).any() for measures in collected) == _ENOUGH:
                break
    if progress is not None:
        progress(number, number)
    return collected


def _add_surrogate_tests(
    frames: dict[Table, pd.DataFrame], chance: list[_InSurrogate], timing: float
) -> None:
    """Add to the tables, in place, the tests against the surrogates' repeats."""
    traits = frames[tables.VM_REPEAT_TRAITS]
    means = np.reshape([surrogate.traits for surrogate in chance], (len(chance), len(traits)))
    traits = add_surrogate_p_values(traits, traits["repeat_mean"].to_numpy(), means, two_sided=True)
    frames[tables.VM_REPEAT_TRAITS] = traits.assign(surrogate_mean=finite_means(means))

    coupling = frames[tables.VM_SPIKE_COUPLING]
    values = np.reshape([surrogate.coupling for surrogate in chance], (len(chance), len(MEASURES)))
    # A share grows with the number of repeats, so it is tested by its contrast.
    tested = [MEASURES.index("contrast" if name == "share_inside" else name) for name in MEASURES]
    coupling = add_surrogate_p_values(
        coupling, coupling["value"].to_numpy()[tested], values[:, tested]
    )
    frames[tables.VM_SPIKE_COUPLING] = coupling.assign(surrogate_mean=finite_means(values))

    precision = frames[tables.VM_SPIKE_PRECISION]
    real = np.where(precision["n_precise"].notna(), timing, np.nan)
    timings = np.reshape([surrogate.timing for surrogate in chance], (-1, 1))
    frames[tables.VM_SPIKE_PRECISION] = add_surrogate_p_values(precision, real, timings)
