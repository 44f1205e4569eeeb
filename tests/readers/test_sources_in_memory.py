"""Lists of times and Neo objects as sources, and the settings and metadata that go with them."""

import neo
import numpy as np
import pytest

import nwb_isi
from tests.nwb_files import gamma_trains
from tests.readers.spikes import times_of

TIMES = [0.5, 1.25, 4.0]


@pytest.mark.parametrize(
    ("source", "settings", "reason"),
    [
        ({}, {}, "source is empty"),
        ({"a": [[1.0, 2.0], [3.0]]}, {}, "no list of spike times"),
        ([TIMES], {"time_unit": "samples"}, "Add --sampling-rate"),
        ([TIMES], {"states_time_unit": "0Hz"}, "a rate such as 1250Hz"),
        (neo.SpikeTrain(TIMES, 5, "s"), {"time_unit": "ms"}, "Drop time_unit"),
    ],
)
def test_a_source_that_does_not_fit_its_settings_is_refused(source, settings, reason):
    with pytest.raises(nwb_isi.ArgumentError, match=reason):
        nwb_isi.analyse(source, only="intervals", **settings)


def test_the_nan_that_pads_a_list_is_no_spike():
    assert times_of({"a": [*TIMES, np.nan]}, time_unit="s") == [TIMES]


@pytest.fixture
def metadata(tmp_path):
    def write(text):
        (tmp_path / "metadata.yaml").write_text(text, encoding="utf-8")
        return tmp_path / "metadata.yaml"

    return write


def test_read_gives_units_the_regions_of_the_metadata(metadata):
    block = nwb_isi.read([TIMES, TIMES], time_unit="s", metadata=metadata("regions: {1: CA3}"))
    found = [train.annotations.get("location") for train in block.segments[0].spiketrains]
    assert found == [None, "CA3"]


def test_a_region_for_a_unit_that_does_not_exist_gets_a_warning(metadata):
    with pytest.warns(nwb_isi.NwbIsiWarning, match="'cell 9' is used by no unit"):
        nwb_isi.analyse(
            gamma_trains(), only="intervals", metadata=metadata("regions: {cell 9: V1}")
        )


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("subject: rat 7", "subject must hold names and values"),
        ("subject: {subject_id: [7, 8]}", "one piece of plain text"),
        ("subject: {date_of_birth: 2999-01-01T00:00:00}", "date_of_birth.*future"),
        ("spike_clock_rate: 30 kHz", "a number of hertz"),
    ],
)
def test_metadata_of_the_wrong_form_is_refused(metadata, text, reason):
    with pytest.raises(nwb_isi.InputError, match=reason):
        nwb_isi.read([TIMES], time_unit="s", metadata=metadata(text))


def test_reading_a_block_advises_what_takes_one():
    with pytest.raises(nwb_isi.ArgumentError, match=r"Pass it to nwb_isi\.analyse"):
        nwb_isi.read(neo.Block())
