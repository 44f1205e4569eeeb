"""Invalid times that name one probe, in a file that doesn't say where its units were recorded."""

import numpy as np
import pytest

import nwb_isi
from tests.nwb_files import gamma_trains, save, with_units


@pytest.mark.slow
def test_a_unit_of_no_known_probe_loses_the_invalid_times_of_any(tmp_path):
    nwb = with_units()
    nwb.add_invalid_time_interval(10.0, 20.0, tags=["EcephysProbe", "123", "probeB"])
    with pytest.warns(nwb_isi.NwbIsiWarning, match="which probe 3 units came from"):
        results = nwb_isi.analyse(save(nwb, tmp_path / "a.nwb"), only="intervals")
    valid = [np.sum((train.magnitude < 10) | (train.magnitude >= 20)) for train in gamma_trains()]
    assert results.units()["n_spikes"].tolist() == valid
