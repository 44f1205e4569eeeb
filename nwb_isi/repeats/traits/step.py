"""The step that says what each search's repeats are like, and how spikes relate to them.

The pipeline calls `per_series` after the search. It stores what the public functions of this folder
give, and tests the same measures against the repeats that splice surrogates have by chance.
"""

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
    average_finite,
    average_traits,
    compare_traits,
)
from nwb_isi.repeats.traits.coupling import MEASURES, Coupling, measure_coupling
from nwb_isi.repeats.traits.histogram import vm_modes
from nwb_isi.repeats.traits.pairs import Pairs, Spikes, choose_examples, mark_covered
from nwb_isi.repeats.traits.precision import measure_precision, measure_timing_excess
from nwb_isi.repeats.traits.settings import TraitSettings

# Surrogates are searched until enough have repeats for p to reach 0.05, or up to the limit.
_MAX_SURROGATES = 39
_ENOUGH_WITH_REPEATS = 19


class _SurrogateMeasures(NamedTuple):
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
    """Yield the tables of one search, with the tests against surrogates if those are run."""
    settings, seed = inputs.settings, inputs.seed
    trace = Trace.from_signal(searched.vm, "vm")
    pairs = Pairs.from_repeats(searched.repeats, trace)
    spikes = Spikes.from_train(searched.spikes, trace)
    frames = {
        tables.VM_REPEAT_TRAITS: compare_traits(trace, pairs, settings, seed),
        tables.VM_MODES: vm_modes(searched.vm, rng=seed),
        tables.VM_SPIKE_COUPLING: measure_coupling(trace, spikes, pairs, settings, seed),
        tables.VM_SPIKE_PRECISION: measure_precision(trace, spikes, pairs, settings, seed),
        tables.VM_REPEAT_EXAMPLES: choose_examples(trace, pairs),
    }
    tests = inputs.settings_of(SurrogateSettings)
    has_test = len(pairs) and tests.max_surrogates and "splice" in tests.surrogate_kinds
    if has_test and (splicing := searched.get_null("splice", "splice", tests, seed).splicing):
        chance = _measure_surrogates(inputs, searched, splicing, trace, spikes, pairs)
        _add_surrogate_tests(
            frames, chance, measure_timing_excess(spikes, pairs, trace.rate, settings, seed)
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
) -> list[_SurrogateMeasures]:
    """Search the first splice surrogates, and return what the repeats of each are like.

    Their counts of repeats are left in `searched`, so that the test of the count need not search
    them again.
    """
    settings, streams = inputs.settings, Streams.from_seed(inputs.seed)
    coupling = Coupling(trace, spikes, real, settings) if len(spikes) else None
    n_traits = len(list_traits(real.length, trace.rate, settings))
    no_repeats = _SurrogateMeasures(np.full(n_traits, np.nan), np.full(len(MEASURES), np.nan), 0.0)

    def measure_surrogate(number: int, plan: SearchPlan) -> _SurrogateMeasures | None:
        rng = streams.make_generator(DRAW, number)
        pieces = splicing.draw_pieces(rng)
        values = splicing.assemble(pieces)
        try:
            matches = plan.search(values)
        except AnalysisError:
            return None
        searched.splice_counts[number] = searched.count_by_threshold(matches.correlation)
        pairs = Pairs(*matches, plan.length)
        if not len(pairs):
            return no_repeats
        traits = average_traits(values, trace.rate, pairs, settings, rng)
        if coupling is None:
            return no_repeats._replace(traits=traits)
        # Spikes travel with their samples, so the repeats can be laid back onto the trace.
        origin, inside = find_origins(pieces), np.empty(len(values), bool)
        inside[origin] = mark_covered(pairs.start, pairs.length, len(values))
        moved_spikes = Spikes(
            np.sort(move_positions(spikes.positions, pieces)), spikes.observed[origin]
        )
        return _SurrogateMeasures(
            traits,
            coupling.measure(inside, origin[pairs.start + pairs.length // 2]),
            measure_timing_excess(moved_spikes, pairs, trace.rate, settings, rng),
        )

    progress = inputs.progress(f"Repeats by chance in {searched.vm.name}, {searched.duration:g} s")
    n_surrogates = min(inputs.settings_of(SurrogateSettings).max_surrogates, _MAX_SURROGATES)
    collected: list[_SurrogateMeasures] = []
    with closing(
        map_surrogates(measure_surrogate, n_surrogates, searched.plan, progress)
    ) as results:
        for result in filter(None, results):
            collected.append(result)
            if (
                sum(np.isfinite(measures.traits).any() for measures in collected)
                == _ENOUGH_WITH_REPEATS
            ):
                break
    if progress is not None:
        progress(n_surrogates, n_surrogates)
    return collected


def _add_surrogate_tests(
    frames: dict[Table, pd.DataFrame], chance: list[_SurrogateMeasures], timing: float
) -> None:
    """Add to the tables, in place, the tests against the surrogates' repeats."""
    traits = frames[tables.VM_REPEAT_TRAITS]
    means = np.reshape([surrogate.traits for surrogate in chance], (len(chance), len(traits)))
    traits = add_surrogate_p_values(traits, traits["repeat_mean"].to_numpy(), means, two_sided=True)
    frames[tables.VM_REPEAT_TRAITS] = traits.assign(surrogate_mean=average_finite(means))

    coupling = frames[tables.VM_SPIKE_COUPLING]
    values = np.reshape([surrogate.coupling for surrogate in chance], (len(chance), len(MEASURES)))
    # The fraction of spikes inside grows with the number of repeats, so its contrast is tested.
    tested = [MEASURES.index("contrast" if name == "share_inside" else name) for name in MEASURES]
    coupling = add_surrogate_p_values(
        coupling, coupling["value"].to_numpy()[tested], values[:, tested]
    )
    frames[tables.VM_SPIKE_COUPLING] = coupling.assign(surrogate_mean=average_finite(values))

    precision = frames[tables.VM_SPIKE_PRECISION]
    real = np.where(precision["n_precise"].notna(), timing, np.nan)
    timings = np.reshape([surrogate.timing for surrogate in chance], (-1, 1))
    frames[tables.VM_SPIKE_PRECISION] = add_surrogate_p_values(precision, real, timings)
