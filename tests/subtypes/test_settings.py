"""Each setting of the subtypes has the effect that its help text promises."""

import neo
import numpy as np
import pytest
import quantities as pq

import nwb_isi
from nwb_isi.subtypes.search import find_subtypes
from nwb_isi.subtypes.settings import SubtypeSettings

QUICK = {"subtype_starts": 20, "subtype_draws": 39, "stability_resamples": 5, "min_intervals": 50}


@pytest.fixture(scope="module")
def segment():
    """Twenty simulated units, bursty and regular in turn, with the same firing in two states."""
    rng, segment = np.random.default_rng(0), neo.Segment()
    for index, shape in enumerate([0.5, 4] * 10):
        times = rng.gamma(shape, 0.2 / shape, 800).cumsum()
        location = "CA1" if index < 12 else "CA3"
        segment.spiketrains.append(neo.SpikeTrain(times[times < 100], 100, "s", location=location))
    segment.epochs.append(neo.Epoch([0, 50] * pq.s, [50, 50] * pq.s, labels=["a", "b"], name="s"))
    return segment


def analyse(segment, **settings):
    return nwb_isi.analyse(segment, only="intervals,subtypes", **QUICK | settings)


def find_evidence(segment, **settings):
    return analyse(segment, **settings)["subtype_evidence"].iloc[0]


@pytest.mark.slow
def test_group_by_parts_the_units_and_min_group_units_skips_the_smaller_group(segment):
    evidence = analyse(segment, group_by="location", min_group_units=9)["subtype_evidence"]
    assert evidence["group"].tolist() == ["CA1", "CA3"]
    assert evidence["status"].tolist() == ["ok", "fewer than 9 analysed units"]


@pytest.mark.slow
def test_max_subtypes_jump_power_and_subtype_draws_shape_the_evidence(segment):
    evidence = find_evidence(segment, max_subtypes=3, jump_power=0.75, subtype_draws=49)
    assert len(evidence["distortions"]) == 3
    np.testing.assert_allclose(np.cumsum(evidence["jumps"]), evidence["distortions"] ** -0.75)
    assert (evidence["null_counts"].sum(), evidence["p_value"]) == (49, 1 / 50)


@pytest.mark.slow
def test_more_subtype_starts_make_the_distortion_depend_less_on_the_seed():
    features = np.random.default_rng(0).lognormal(size=(40, 2))

    def measure_spread(subtype_starts):
        settings = SubtypeSettings(subtype_starts=subtype_starts, subtype_draws=39)
        curves = [find_subtypes(features, settings, seed).distortions for seed in range(4)]
        return np.ptp(curves, axis=0).sum()

    # The mean of 2,000 starts should vary about 45 times less than one start does.
    assert measure_spread(2000) < measure_spread(1) / 10


@pytest.mark.slow
def test_a_subtype_alpha_under_every_p_value_leaves_one_subtype(segment):
    assert find_evidence(segment, subtype_alpha=0.05)["n_subtypes"] > 1
    with pytest.warns(nwb_isi.NwbIsiWarning, match="100 draws or more"):
        assert find_evidence(segment, subtype_alpha=0.01)["n_subtypes"] == 1


@pytest.mark.slow
def test_the_settings_of_the_validation_give_its_tables_their_sizes(segment):
    results = analyse(
        segment,
        max_subtypes=2,
        agreement_permutations=19,
        dendrogram_units=6,
        subtype_histogram_bins=2,
        subtype_histogram_range=(0.01, 1.0),
    )
    assert results["subtype_halves"]["p_value"].tolist() == [1 / 20]
    assert len(results["subtype_separation"]["leaves"][0]) == 6
    edges = results["subtype_histograms"][["lower_edge", "upper_edge"]]
    np.testing.assert_allclose(edges, [[0.01, 0.1], [0.1, 1.0]])


@pytest.mark.slow
def test_stability_is_a_fraction_of_stability_resamples():
    # Short trains of nearby shapes, so that some resamples cross the border.
    rng = np.random.default_rng(0)
    times = [rng.gamma(shape, 0.2 / shape, 150).cumsum() for shape in [1, 1.8] * 20]
    trains = [neo.SpikeTrain(spikes, spikes[-1], "s") for spikes in times]
    results = analyse(trains, subtype_alpha=1.0, jump_power=2.0, stability_resamples=7)
    n_kept = 7 * results["subtype_memberships"]["stability"]
    np.testing.assert_allclose(n_kept, n_kept.round())
    assert n_kept.between(1, 6).any()


def test_a_reversed_subtype_histogram_range_is_refused(segment):
    with pytest.raises(nwb_isi.ArgumentError, match="shorter interval first"):
        analyse(segment, subtype_histogram_range=(1.0, 0.01))


@pytest.mark.slow
@pytest.mark.parametrize(("subtype_state", "compared_in"), [("a", "b"), ("b", "a")])
def test_the_subtypes_of_subtype_state_are_compared_in_the_other(
    segment, subtype_state, compared_in
):
    contrasts = analyse(segment, states="a,b", subtype_state=subtype_state)["subtype_contrasts"]
    assert set(contrasts["subtype_state"]) == {subtype_state}
    assert set(contrasts["condition"]) == {compared_in}
