"""A simulated study of six animals: its labels, its cautions and its page."""

import json
import lzma
import re
import shutil

import h5py
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nwb_isi
from nwb_isi.declare.notes import Note
from nwb_isi.pipeline.comparing import _warn_of_split_animals
from nwb_isi.pipeline.pool import _group_warnings
from nwb_isi.pipeline.summary import collect_panels, summarise, write_methods
from nwb_isi.plots import plot_groups
from tests.compatibility.keep_files import FOLDER
from tests.nwb_files import gamma_times, save, session, with_units

MARKUP = "<b>$x_$</b>"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Seven recordings with their own states, each of two units and one with too few spikes."""
    sources, folder = tmp_path_factory.mktemp("sources"), tmp_path_factory.mktemp("study")
    for number, animal in enumerate([0, 0, 1, 2, 3, 4, 5]):
        nwb = session()
        nwb.subject.fields["subject_id"] = f"rat{animal}"
        trains = [gamma_times(1 + animal, seed=2 * number + unit) for unit in range(2)]
        trains = [times * 40 / times[-1] for times in trains]
        with_units([*trains, [1.0, 2.0]], nwb, diet=[MARKUP if animal > 2 else "plain"] * 3)
        states = sources / f"{number}.csv"
        states.write_text(f"start,stop,state\n0,18,rest\n18,{35 + number / 10},run\n", "utf-8")
        source = save(nwb, sources / f"{number}.nwb")
        settings = {"only": "intervals,states", "states": str(states), "min_intervals": 50}
        nwb_isi.annotate(source, folder / source.name, **settings)
    return folder


@pytest.fixture(scope="module")
def pooled(study):
    return nwb_isi.compare(study, by="diet", compared_columns="gamma_shape,lv,cv2")


@pytest.mark.slow
def test_the_summary_and_the_methods_count_the_sample(pooled):
    found, (methods, _) = dict(summarise(pooled)), write_methods(pooled)
    counts = [
        "14 units in 7 recordings from 6 animals",
        f"{MARKUP}: 6 units in 3 recordings from 3 animals",
        "plain: 8 units in 4 recordings from 3 animals",
    ]
    assert all(map(str.endswith, found["Units"][1:], (f"{count}." for count in counts)))
    assert all(count in methods for count in counts)
    assert re.match(r"Without statistics: 7 units \(\S.* of 0.nwb", found["Units"][4])


@pytest.mark.slow
def test_a_file_of_states_for_each_recording_is_no_different_setting(pooled):
    assert pooled.notes("warning") == []


@pytest.mark.slow
def test_the_page_has_the_groups_and_the_compared_columns_as_text(pooled, tmp_path):
    nwb_isi.report(pooled, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert MARKUP not in page
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', page, re.DOTALL)[1])
    shown = {column["name"]: column for column in data["columns"] if column["inTable"]}
    assert {"subject_id", "diet", "lv", "cv2"} <= shown.keys()
    assert shown["diet"]["texts"] == ["plain", MARKUP]
    assert [name for name, column in shown.items() if column["isGrouping"]] == ["diet"]
    assert 'data-name="shape-by-state"' in page
    for name in ("gamma-shape-by-diet", "lv-by-diet", "cv2-by-diet", "shape-by-state-and-diet"):
        assert f'data-name="{name}"' in page


def store_labels(path, **labels):
    """Put labels into a file's record, in place of its source's identifier."""
    with h5py.File(path, "r+") as file:
        record = file["processing/ecephys/isi_run_record"]
        row = list(record["key"].asstr()).index("identifier")
        record["key"][row], record["value"][row] = "labels", json.dumps(labels)


@pytest.mark.slow
def test_labels_are_columns_and_replace_those_of_the_file(study, tmp_path):
    for name in ("0.nwb", "2.nwb", "6.nwb"):
        shutil.copy(study / name, tmp_path)
    store_labels(tmp_path / "0.nwb", dose=1, subject_id=7, diet="rich", location="SNr", unit="mg")
    store_labels(tmp_path / "2.nwb", dose=2.5, diet="", state="awake")
    results = nwb_isi.compare(tmp_path, by="dose", select="dose > 0 and id == 0")
    units = results.units()
    assert units[["subject_id", "diet", "dose", "state"]].to_numpy().tolist() == [
        ["7", "rich", 1, "all"],
        ["rat1", "plain", 2.5, "all"],
    ]
    assert (units["location"][0], units["source_unit"][0]) == ("SNr", "mg")
    assert set(results["group_means"]["group"]) == {"1", "2.5"}
    assert results.notes("warning") == []


@pytest.mark.slow
def test_a_manifest_adds_labels_to_annotated_files(study, command, tmp_path):
    for name in ("0.nwb", "1.nwb", "2.nwb", "3.nwb", "4.nwb"):
        shutil.copy(study / name, tmp_path)
    store_labels(tmp_path / "0.nwb", drug="wrong", cage="A")
    save(with_units(), tmp_path / "plain.nwb")
    manifest = tmp_path / "study.csv"
    manifest.write_text("path,drug\n0.nwb,no\n1.nwb,yes\n2.nwb,no\n3.nwb,yes\n", "utf-8")
    done = command("compare", tmp_path, "--manifest", manifest, "--by", "drug", "-o", tmp_path)
    assert done.status == 0
    labels = pd.read_csv(tmp_path / "units.csv").groupby("file")[["drug", "cage"]].first()
    assert labels["drug"].fillna("").tolist() == ["no", "yes", "no", "yes", ""]
    assert labels["cage"].iloc[0] == "A"
    notes = (tmp_path / "isi_run_notes.csv").read_text("utf-8")
    for phrase in ("no row for 4.nwb", "it is in no (0.nwb) and in yes (1.nwb)"):
        assert phrase in notes
    assert "study.csv: there is no row" in done.err
    absent = command("compare", tmp_path, "--manifest", tmp_path / "x.csv", "-o", tmp_path / "x")
    assert (absent.status, "x.csv" in absent.err) == (1, True)


def find_rings(axes):
    (rings,) = (marks for marks in axes.collections if marks.get_label().startswith("animal's"))
    return rings.get_offsets()[:, 0].tolist()


def test_an_animals_mean_is_over_its_recordings_and_the_groups_over_its_animals():
    units = pd.DataFrame(
        {
            "subject_id": ["a", "a", "a", "b", "c", "d"],
            "file": ["1", "1", "2", "3", "4", "5"],
            "diet": ["x", "x", "x", "x", "y", "y"],
            "cv": [1.0, 4, 8, 9, 2, 8],
        }
    )
    axes = plot_groups(units, by="diet", column="cv")
    assert find_rings(axes) == pytest.approx([stats.gmean([stats.gmean([1, 4]), 8]), 9, 2, 8])
    assert list(axes.containers[0].lines[0].get_xdata()) == pytest.approx([6, 4])
    plt.close(axes.figure)
    axes = plot_groups(units.assign(cv=units["cv"] - 2), by="diet", column="cv")
    assert find_rings(axes) == pytest.approx([3.25, 7, 0, 6])
    plt.close(axes.figure)


@pytest.mark.slow
@pytest.mark.parametrize("choice", [{"by": "state"}, {"by": "diet", "state": ["rest", "run"]}])
def test_a_line_joins_each_animals_states(pooled, choice):
    axes = plot_groups(pooled, **choice)
    (lines,) = (marks for marks in axes.collections if marks.get_zorder() == 1.5)
    ends = [line[:, 0] for line in lines.get_segments()]
    units = pooled["units"].query("state != 'all'").dropna(subset="gamma_shape")
    expected = units.pivot_table("gamma_shape", "subject_id", "state", stats.gmean).to_numpy()
    assert np.sort(ends, axis=0) == pytest.approx(np.sort(expected, axis=0))
    plt.close(axes.figure)


@pytest.mark.slow
def test_files_of_one_unit_each_are_not_drawn_as_groups(study):
    results = nwb_isi.compare(study, select="unit == 0")
    names = [panel.name for panel in collect_panels(results) if panel.section == "Groups"]
    assert names == ["gamma-shape-by-subject-id"]
    assert dict(summarise(results))["Units"][1:] == [
        "In all: 7 units in 7 recordings from 6 animals."
    ]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nwb_isi.errors.NwbIsiWarning")
def test_files_of_earlier_releases_pool_beside_new_ones(study, tmp_path):
    for kept in FOLDER.glob("*-results-only.nwb.xz"):
        (tmp_path / kept.stem).write_bytes(lzma.decompress(kept.read_bytes()))
    for name in ("0.nwb", "6.nwb"):
        shutil.copy(study / name, tmp_path)
    results = nwb_isi.compare(tmp_path, by="diet", subtype_draws=39)
    n_units = sum(
        nwb_isi.load_results(path).units()["gamma_shape"].count() for path in tmp_path.iterdir()
    )
    assert dict(summarise(results))["Units"][1].startswith(f"In all: {n_units} units in ")
    nwb_isi.report(results, tmp_path / "page.html")


@pytest.mark.slow
def test_a_files_own_warning_comes_along(tmp_path):
    states = tmp_path / "states.csv"
    states.write_text("start,stop,state\n0,18,rest\n500,900,run\n", "utf-8")
    with pytest.warns(nwb_isi.errors.NwbIsiWarning):
        own = nwb_isi.annotate(
            {"a": gamma_times()}, tmp_path / "a.nwb", time_unit="s", states=str(states)
        )
    with pytest.warns(nwb_isi.errors.NwbIsiWarning):
        results = nwb_isi.compare(tmp_path)
    assert results.notes("warning") == [f"a.nwb: {text}" for text in own.notes("warning")]


def test_the_warnings_of_many_files_are_grouped():
    warnings = {
        f"{n}.nwb": [Note("warning", f"unit {n}", f"{n} spike{'s'[: n - 1]} of 'x{n}' came late.")]
        for n in range(1, 501)
    }
    warnings["7.nwb"].append(Note("warning", "text", "it is damaged."))
    assert list(map(str, _group_warnings(warnings))) == [
        "500 files (1.nwb, 2.nwb, 3.nwb, and 497 more): as in the first, unit 1: 1 spike of 'x1' "
        "came late.",
        "7.nwb: text: it is damaged.",
    ]
    unlike = {f"{n}.nwb": [Note("warning", "", "a" * n)] for n in range(1, 501)}
    assert len(list(_group_warnings(unlike))) == 9


@pytest.mark.parametrize(
    ("groups", "files", "n_warnings"),
    [
        ("xyxxyyyy", "12345678", 1),
        ("xxxxyyyy", "12345678", 0),
        ("xyxyxyxx", "12345678", 0),  # The groups are meant to vary within animals.
        ("xyxxyyyy", "11345678", 0),  # They vary within a recording.
        ("x xxyyyy", "12345678", 0),
    ],
)
def test_an_animal_in_two_groups_gets_a_warning(groups, files, n_warnings):
    diets = [group.strip() for group in groups]
    units = pd.DataFrame({"subject_id": list("aabbccdd"), "diet": diets, "file": list(files)})
    warnings = list(map(str, _warn_of_split_animals(units, ("diet",))))
    assert len(warnings) == n_warnings
    assert all(text.startswith("animal a: it is in x (1) and in y (2)") for text in warnings)
