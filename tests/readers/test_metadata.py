import json

import pynwb
import pytest
import yaml
from nwbinspector import Importance

import nwb_isi
from nwb_isi.readers.metadata import read_metadata
from tests.nwb_files import gamma_trains, inspector_findings, units_file

TEXT = """\
session_start_time: 2024-03-01T14:30:00+01:00
lab: Müller
subject: {subject_id: 007, species: Rattus norvegicus, sex: female, age: P90D}
regions: {"cell *": CA1, cell 1: CA3}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("suffix", ["yaml", "json"])
def test_values_are_read_as_they_were_typed(tmp_path, encoding, suffix):
    text = TEXT if suffix == "yaml" else json.dumps(yaml.load(TEXT, yaml.BaseLoader))
    (path := tmp_path / f"meta.{suffix}").write_text(text, encoding=encoding, newline="\r\n")
    session = read_metadata(path).session
    assert (session["subject"]["subject_id"], session["lab"]) == ("007", "Müller")


@pytest.mark.slow
def test_metadata_makes_a_file_fit_for_dandi(tmp_path):
    (path := tmp_path / "meta.yaml").write_text(TEXT, encoding="utf-8")
    trains = gamma_trains()
    results = nwb_isi.annotate(trains, tmp_path / "a.nwb", metadata=path)
    assert results["isi_statistics"]["location"].tolist() == ["CA1", "CA3", "CA1"]
    assert "location" not in trains[0].annotations
    assert str(tmp_path) not in results.recorded("setting")["metadata"]
    assert inspector_findings(tmp_path / "a.nwb", Importance.CRITICAL) == set()
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb") as reader:
        assert reader.read().session_start_time.isoformat() == "2024-03-01T14:30:00+01:00"


@pytest.mark.slow
def test_the_template_reads_back_as_what_the_file_states(command, tmp_path):
    source = units_file(tmp_path / "a.nwb", location=["CA1", "", 'a "b": c'])
    (path := tmp_path / "meta.yaml").write_text(
        command("inspect", source, "--template").out, "utf-8"
    )
    metadata = read_metadata(path)
    assert metadata.regions == {"0": "CA1", "2": 'a "b": c'}
    assert metadata.session["subject"]["age"] == "P90D"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"subject: {age: 3 months}", "P90D"),
        (b"subjekt: {}", "Did you mean subject"),
        (b"session_start_time: 01/02/2024", "ISO 8601"),
        (b"session_start_time: 2999-01-01", "future"),
        (b"lab: a\nlab: b", "twice"),
        (b"lab: a\n  x: [", "line 2"),
        (b"\nlab: M\xfcller", "line 2 is not UTF-8"),
        (b"a: &a [1]\nb: *a", "alias"),
        (b"[" * 100_000, "nested"),
        (b"- a", "names and values"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, content, cause):
    (path := tmp_path / "meta.yaml").write_bytes(content)
    with pytest.raises(nwb_isi.NwbIsiError, match=rf"meta\.yaml.*{cause}"):
        read_metadata(path)
