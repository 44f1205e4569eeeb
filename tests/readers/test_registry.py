import numpy as np
import pandas as pd
import pytest
from nwbinspector import Importance

import nwb_isi
from tests.formats import neo_formats, plexon, sorters, tables
from tests.nwb_files import (
    gamma_trains,
    inspector_findings,
    units_file,
    validation_errors,
)
from tests.readers.spikes import trains_of

UNITS = [np.unique(train.magnitude[unit:].round(4)) for unit, train in enumerate(gamma_trains())]
WRITERS = [
    *(plexon.write_plx, plexon.write_nex, plexon.write_nex5),
    *(neo_formats.write_neo_matlab, neo_formats.write_blackrock),
    *(sorters.write_mclust, sorters.write_crcns, sorters.write_klusters, sorters.write_phy),
    *(tables.write_offline_sorter, tables.write_unit_columns, tables.write_table),
    tables.write_workbook,
]
METADATA = """
session_start_time: 2024-03-01T14:30:00+01:00
subject: {subject_id: a, species: Rattus norvegicus, sex: U, age: P90D}
"""


@pytest.mark.slow
@pytest.mark.parametrize("write", WRITERS, ids=lambda write: write.__name__)
def test_the_same_spikes_give_the_same_table_in_every_format(tmp_path, write):
    (folder := tmp_path / "données 1").mkdir()
    source = write(folder, UNITS)
    found = nwb_isi.annotate(source, tmp_path / "out.nwb", only="intervals")["isi_statistics"]
    trains = trains_of(units_file(tmp_path / "twin.nwb", UNITS))
    # Formats differ in whether they state the observed time, and so in the rate.
    own = ["unit_name", "location", "firing_rate", "observed_duration"]
    own += ["observed_start", "observed_stop", "presence_ratio"]
    expected = nwb_isi.isi_statistics(trains).drop(columns=own)
    pd.testing.assert_frame_equal(found.drop(columns=own), expected, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "plexon/File_neuroexplorer_2.nex",
        "plexon/File_plexon_3.plx",
        "mclust/TT5_1.t",
        "klusters/A2929-200711",
        "crcns-pvc2/000412.a01",
    ],
)
def test_real_recordings_become_files_fit_for_dandi(real_data, tmp_path, name):
    (metadata := tmp_path / "meta.yaml").write_text(METADATA, encoding="utf-8")
    output = tmp_path / "out.nwb"
    settings = {"only": "intervals", "include_unsorted": name.endswith("plx"), "min_intervals": 50}
    first = nwb_isi.annotate(real_data(name), output, metadata=metadata, **settings)
    assert validation_errors(output) == inspector_findings(output, Importance.CRITICAL) == set()
    again = nwb_isi.annotate(output, in_place=True, **settings)
    pd.testing.assert_frame_equal(first["isi_statistics"], again["isi_statistics"])


def test_an_unknown_format_lists_the_known_ones(command, tmp_path):
    (path := tmp_path / "a.xyz").write_bytes(b"\x01\x02")
    for flags in ([], ["--format", "nonsense"]):
        done = command("annotate", path, "-o", tmp_path / "out.nwb", *flags)
        assert done.status == 1
        assert "a.xyz" in done.err
        assert "mclust" in done.err


def test_a_folder_of_two_formats_needs_a_choice(tmp_path):
    sorters.write_mclust(tmp_path, UNITS)
    source = sorters.write_klusters(tmp_path, UNITS[:2])
    with pytest.raises(nwb_isi.NwbIsiError, match="klusters or mclust"):
        nwb_isi.read(source)
    assert len(trains_of(source, format="klusters")) == 2
