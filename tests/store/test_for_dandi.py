import shutil
import warnings
from datetime import UTC, datetime

import h5py
import pytest
from nwbinspector import Importance, inspect_nwbfile_object, load_config
from pynwb import NWBFile
from pynwb.file import Subject

import nwb_isi
from nwb_isi.errors import InputError, NwbIsiWarning
from nwb_isi.store.for_dandi import find_malformed_metadata, find_missing_metadata
from tests.formats.plexon import write_nex5
from tests.nwb_files import contents, gamma_times, gamma_trains, units_file
from tests.servers import DANDISET, loopback_only

SUBJECT = {"subject_id": "simulated", "species": "Mus musculus", "sex": "U", "age": "P90D"}
QUICK = {"only": "intervals"}


def metadata_file(folder, session_id="1", **subject):
    lines = [f"  {name}: {value}" for name, value in (SUBJECT | subject).items()]
    (path := folder / "metadata.yaml").write_text(
        "\n".join([f"session_id: {session_id}", "subject:", *lines]), encoding="utf-8"
    )
    return path


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"species": "mouse"},
        {"species": "http://purl.obolibrary.org/obo/NCBITaxon_10090"},
        {"species": "Caenorhabditis elegans"},
        {"species": "Caenorhabditis elegans", "sex": "XX"},
        {"sex": "XX"},
        {"sex": "male"},
        {"sex": None},
        {"age": None},
        {"age": None, "date_of_birth": datetime(2019, 1, 1, tzinfo=UTC)},
        {"age": "3 months"},
        {"age": "P1M/P20D"},
        {"age": "PT36H/P2D"},
        {"age": "P90Y/"},
        {"weight": "25"},
        {"weight": "25 G"},
        {"subject_id": "a/b"},
        {"session_id": "2020/01/02"},
    ],
    ids=str,
)
def test_metadata_is_judged_as_dandis_inspector_does(change):
    subject = {name: value for name, value in (SUBJECT | change).items() if value}
    session = {"session_id": subject.pop("session_id", "1")}
    nwb = NWBFile("a", "b", datetime(2020, 1, 2, tzinfo=UTC), subject=Subject(**subject), **session)
    theirs = inspect_nwbfile_object(
        nwb, config=load_config("dandi"), importance_threshold=Importance.CRITICAL
    )
    session["subject"] = subject
    assert len([*find_malformed_metadata(session), *find_missing_metadata(session)]) == len(
        list(theirs)
    )


@pytest.mark.parametrize("wrong", [{"species": "mouse"}, {"session_id": "a/b"}], ids=str)
def test_such_metadata_is_refused_before_the_work_or_else_warned_of(tmp_path, wrong):
    given, (name,) = {"metadata": metadata_file(tmp_path, **wrong)} | QUICK, wrong
    output, steps = tmp_path / "out.nwb", []
    with pytest.raises(InputError, match=f"DANDI would reject.*{name}"):
        nwb_isi.annotate(
            gamma_trains(), output, for_dandi=True, progress=lambda *s: steps.append(s), **given
        )
    assert not steps
    assert list(tmp_path.iterdir()) == [given["metadata"]]
    with pytest.warns(NwbIsiWarning, match=f"DANDI would reject.*{name}"):
        nwb_isi.annotate(gamma_trains(), output, **given)


def test_a_species_that_the_client_does_not_know_is_refused(tmp_path):
    pytest.importorskip("dandi")
    metadata = metadata_file(tmp_path, species="Tupaia belangeri")
    with loopback_only(), pytest.raises(InputError, match="NCBITaxon"):
        nwb_isi.annotate(gamma_trains(), tmp_path / "a.nwb", for_dandi=True, metadata=metadata)


@pytest.mark.slow
def test_a_copy_is_judged_by_its_own_metadata(tmp_path):
    with h5py.File(source := units_file(tmp_path / "in.nwb"), "r+") as file:
        del file["general/subject/sex"]
    given = {"metadata": metadata_file(tmp_path), "for_dandi": True} | QUICK
    with pytest.raises(InputError, match=r"(?s)lacks the subject's sex.*--results-only"):
        nwb_isi.annotate(source, tmp_path / "out.nwb", **given)
    nwb_isi.annotate(source, tmp_path / "out.nwb", results_only=True, **given)


@pytest.mark.slow
def test_a_copy_differs_from_its_input_in_identity_and_date_alone(tmp_path):
    before = contents(source := units_file(tmp_path / "in.nwb"))
    nwb_isi.annotate(source, tmp_path / "out.nwb", for_dandi=True, **QUICK)
    after = contents(tmp_path / "out.nwb")
    changed = {name for name in before if after[name] != before[name]}
    assert changed == {"/@object_id", "/identifier", "/file_create_date"}
    assert after["/file_create_date"][0][:-1] == before["/file_create_date"][0]
    assert (
        nwb_isi.load_results(tmp_path / "out.nwb").recorded("source")["identifier"] == "simulated-1"
    )
    nwb_isi.annotate(source, in_place=True, for_dandi=True, **QUICK)
    assert all(contents(source)[name] == before[name] for name in changed)


@pytest.mark.slow
def test_dandi_validates_and_organizes_inputs_beside_their_outputs(tmp_path, monkeypatch):
    monkeypatch.setenv("DANDI_CACHE", "ignore")
    pytest.importorskip("dandi")
    from dandi.organize import FileOperationMode, organize
    from dandi.validate import Severity
    from dandi.validate._core import validate

    def dandiset(name):
        (tmp_path / name).mkdir()
        (tmp_path / name / "dandiset.yaml").write_text(f"identifier: DANDI:{DANDISET}\n")
        return tmp_path / name

    def errors(folder):
        files = sorted(folder.rglob("*.nwb"))
        return [result.message for result in validate(*files) if result.severity >= Severity.ERROR]

    inputs, organized = dandiset("inputs"), dandiset("organized")
    (subject := inputs / "sub-simulated").mkdir()
    units_file(subject / "sub-simulated_ses-1_ecephys.nwb")
    write_nex5(tmp_path, [gamma_times().round(4)]).rename(subject / "sub-simulated_ses-2.nex5")
    (tmp_path / "spikes.csv").write_text("time\n" + "\n".join(map(str, gamma_times(seed=1))))
    (tmp_path / "spikes.csv").rename(subject / "sub-simulated_ses-3_ecephys.csv")
    given = {"metadata": metadata_file(tmp_path), "workers": 1} | QUICK
    with pytest.warns(nwb_isi.NwbIsiWarning, match="the same subject_id"):
        summary = nwb_isi.batch(inputs, tmp_path / "out", for_dandi=True, **given)
    assert [name.removeprefix("sub-simulated/sub-simulated_") for name in summary.output] == [
        *("ses-1_desc-isi_ecephys.nwb", "ses-2_desc-isi.nwb", "ses-3_desc-isi_ecephys.nwb")
    ], summary.reason.tolist()
    assert not summary.attrs["warnings"]
    shutil.copytree(tmp_path / "out" / subject.name, subject, dirs_exist_ok=True)
    with loopback_only(), warnings.catch_warnings(action="ignore"):
        assert errors(inputs) == []
        organize([str(inputs)], str(organized), files_mode=FileOperationMode.COPY, jobs=1)
        assert len(list(organized.rglob("*.nwb"))) == 4
        assert errors(organized) == []
    with pytest.warns(nwb_isi.NwbIsiWarning, match="the same subject_id"):
        again = nwb_isi.batch(inputs, tmp_path / "out", for_dandi=True, **given)
    assert again.status.tolist() == ["skipped"] * 3
