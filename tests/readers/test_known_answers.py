"""Other laboratories' files, and inputs rebuilt from their layouts. Shapes are from SciPy."""

import pytest

import nwb_isi
from tests.readers.spikes import trains_of

pytestmark = pytest.mark.filterwarnings("ignore::nwb_isi.errors.NwbIsiWarning")
UNSORTED = {"include_unsorted": True}
SPIKE_LIST = "text/exampleRecording_1012016_plate1_DIV3_spike_list.csv.gz"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "n_units", "unit", "shape"),
    [
        ("cellexplorer/20170124.cell_metrics.cellinfo.mat", {"observed": "all"}, 2, 0, 0.53816),
        ("cellexplorer/d533101.cell_metrics.cellinfo.mat", {}, 1, 0, 1.12973),
        ("matlab/linear_track_spikes.mat", {}, 31, "spikes{1}{1}{4}{10}.time", 0.69004),
        ("matlab/08_spikes-1.mat", {}, 2, "SpikesHigh", 0.7259),
        ("crcns-pvc3", {}, 3, 2, 0.30439),
        ("text/spike1", {}, 1, 0, 0.6501),
        ("text/locust20000214_Cherry_tetD_u1.txt", {"sampling_rate": 15_000}, 1, 0, 0.73115),
        (SPIKE_LIST, {}, 269, "B2_12", 0.46745),
        ("other/Block-13", UNSORTED, 3, 0, 0.7298),
        ("other/BURST.SMR", {"spike_channel": "Spikes"}, 1, 0, 1.23899),
        ("other/sampleneuralynxtt.ntt", UNSORTED, 1, 0, 1.18693),
    ],
)
def test_a_real_file(real_data, name, options, n_units, unit, shape):
    trains = trains_of(real_data(name), **options)
    chosen = trains[unit] if isinstance(unit, int) else next(t for t in trains if t.name == unit)
    assert len(trains) == n_units
    found = nwb_isi.isi_statistics([chosen], min_intervals=100)["gamma_shape"][0]
    assert found == pytest.approx(shape, abs=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "n_units", "shape"),
    [
        ("tables/channel_sortcode.csv", 6, 4.101),
        ("tables/multiwell.csv", 6, 4.101),
        ("tables/restart_repeat.csv", 1, 4.134),
        ("tables/restart_no_trial_column.csv", 1, 4.134),
        ("tables/row_per_unit_nan.csv", 300, 4.461),
        ("tables/row_per_unit_spaces.txt", 3, 4.101),
        ("tables/nex_columns_events.txt", 2, 4.101),
        ("tables/nest3-1-0.dat", 2, 4.101),
        ("sorters/nlx_continued_file", 2, 4.101),
        ("sorters/nlx_lfp_dropouts", 2, 4.101),
        ("sorters/packets_out_of_order.nev", 6, 4.101),
        ("sorters/pause_with_stray_spike.plx", 1, 2.183),
        ("sorters/phy_sorted_again", 4, 2.178),
        ("sorters/phy_int32_wrap", 3, 4.101),
        ("sorters/alf", 3, 4.101),
        ("sorters/klusters_overall_only", 3, 4.101),
        ("sorters/axona/trial.set", 2, 4.101),
    ],
)
def test_a_rebuilt_case(case, name, n_units, shape):
    trains = trains_of(case(name))
    assert len(trains) == n_units
    assert nwb_isi.isi_statistics(trains[:1])["gamma_shape"][0] == pytest.approx(shape, abs=1e-3)


def test_a_table_under_an_unknown_extension(real_data):
    trains = trains_of(real_data("text/demas.times"))
    assert (len(trains), sum(map(len, trains))) == (115, 5308)


def test_mclust_and_neuralynx_share_a_clock(real_data):
    (segment,) = nwb_isi.read(real_data("mclust/R050")).segments
    assert min(float(event[0]) for event in segment.events) == pytest.approx(4371.4416, abs=1e-4)
    assert float(segment.spiketrains[0][0]) == 4372.8814


def test_real_scores(real_data):
    from nwb_isi.readers.matlab.times import read_states

    labels = list(
        read_states(real_data("matlab/20140526_277um.SleepState.states.mat"), "", 1).labels
    )
    assert [labels.count(state) for state in ("NREM", "REM", "WAKE")] == [63, 16, 9]
