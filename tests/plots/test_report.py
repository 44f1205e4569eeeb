import base64
import io
import lzma
import re
from pathlib import Path
from xml.etree import ElementTree

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq

import nwb_isi
from nwb_isi.pipeline import layout
from tests.chromium import assert_first_screen_answers
from tests.nwb_files import gamma_trains, units_file

NASTY = ["<script>alert(1)</script>", "$x^$", "=SUM(A1)", "</script><!--", '"ü",\n{{ 7*7 }}']
RELEASED = sorted(Path(__file__).parents[1].glob("compatibility/files/*0.1.0*.xz"))


@pytest.fixture(scope="module")
def annotated(tmp_path_factory):
    trains = gamma_trains(12)
    for number, train in enumerate(trains):
        train.name = NASTY[number] if number < len(NASTY) else train.name
        train.annotate(location=NASTY[number % 2])
    states = neo.Epoch([0, 20] * pq.s, [20, 40] * pq.s, NASTY[:2])
    path = tmp_path_factory.mktemp("report") / "$x^$.nwb"
    nwb_isi.annotate(trains, path, states=states, min_intervals=100, results_only=True)
    nwb_isi.report(path, path.with_name("report.html"))
    return path


@pytest.fixture
def page(annotated, opened):
    return opened(annotated.with_name("report.html"))


@pytest.fixture
def whole(annotated):
    return nwb_isi.load_results(annotated)["isi_statistics"].query("state == 'all'")


def shown_names(page):
    return page.locator("#table tbody td:first-child").all_text_contents()


@pytest.mark.slow
def test_the_first_screen_has_headlines_with_pictures_and_folds_the_rest(page):
    assert_first_screen_answers(page)
    detail = page.get_by_text("better than log-normal")
    assert not detail.is_visible()
    page.locator(".card summary", has_text="Intervals").first.click()
    assert detail.is_visible()


@pytest.mark.slow
def test_names_stay_text_and_every_figure_shows(page):
    assert shown_names(page)[: len(NASTY)] == NASTY
    assert all(page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)"))
    assert page.locator("img").count() > 5
    assert NASTY[0] in page.text_content("[data-plot=rates]")


@pytest.mark.slow
def test_the_table_sorts_and_filters_by_keyboard(page, whole):
    page.get_by_role("button", name="Gamma shape").focus()
    for ascending in (True, False):
        page.keyboard.press("Enter")
        expected = whole.sort_values("gamma_shape", ascending=ascending)
        assert shown_names(page) == expected["unit_name"].tolist()
    page.get_by_label("Filter").focus()
    page.keyboard.type("CELL cv < 0.35")
    expected = whole[whole["unit_name"].str.contains("cell") & (whole["cv"] < 0.35)]
    assert 0 < len(expected) < 8
    assert set(shown_names(page)) == set(expected["unit_name"])
    assert page.locator("#scatter circle[fill-opacity]").count() == len(expected)
    page.fill("#filter", "-cell")
    assert set(shown_names(page)) == set(NASTY)


@pytest.mark.slow
def test_the_rows_that_pass_the_filter_are_saved_and_none_is_a_formula(page, whole):
    page.fill("#filter", "-cell")
    with page.expect_download() as download:
        page.get_by_role("button", name="Save CSV").click()
    saved = pd.read_csv(io.BytesIO(Path(download.value.path()).read_bytes()), encoding="utf-8-sig")
    assert saved["Unit"].tolist() == [name.replace("=", "'=") for name in NASTY]
    assert saved["Gamma shape"].tolist() == pytest.approx(whole["gamma_shape"][:5], rel=1e-5)
    assert "Quality" in saved


@pytest.mark.slow
def test_a_click_or_an_arrow_key_shows_a_unit(page):
    page.locator("#table tbody tr").nth(1).click()
    assert page.text_content("#unit h3") == "Unit $x^$"
    plots = page.locator("#unit .bars")
    before = plots.evaluate_all("(all) => all.map((one) => one.getAttribute('d'))")
    assert page.locator("#unit svg").count() == 4
    page.keyboard.press("ArrowDown")
    assert page.text_content("#unit h3") == "Unit =SUM(A1)"
    assert not set(before) & set(
        plots.evaluate_all("(all) => all.map((one) => one.getAttribute('d'))")
    )
    page.select_option("#state", index=1)
    assert page.text_content("#unit h3") == f"Unit =SUM(A1), {NASTY[0]}"


@pytest.mark.slow
def test_a_units_bars_are_as_high_as_its_stored_rates(page, annotated):
    stored = nwb_isi.load_results(annotated)["autocorrelograms"]["narrow_rates"][0]
    outline = page.locator("[data-plot=narrow] .bars").last.get_attribute("d")
    *tops, floor = map(float, re.findall(r"V([\d.]+)", outline))
    heights = floor - np.array(tops)
    assert heights / heights.max() == pytest.approx(stored / stored.max(), abs=0.005)


@pytest.mark.slow
def test_a_click_on_the_scatter_beside_the_table_shows_that_unit(page, whole):
    page.locator("#scatter").scroll_into_view_if_needed()
    boxes = [mark.bounding_box() for mark in page.locator("#scatter circle[fill-opacity]").all()]
    top = min(boxes, key=lambda box: box["y"])
    page.mouse.click(top["x"] + top["width"] / 2, top["y"] + top["height"] / 2)
    name = whole["unit_name"][whole["gamma_shape"].idxmax()]
    assert page.text_content("#unit h3") == f"Unit {name}"
    assert page.text_content("tr[aria-current] td") == name


def drawn_points(image):
    """Return where matplotlib put a scatter's markers, as shares of the image."""
    svg = ElementTree.fromstring(base64.b64decode(image.get_attribute("src").partition(",")[2]))
    size = np.array(svg.get("viewBox").split()[2:], float)
    marks = svg.iterfind(".//{*}g[@clip-path]/{*}use")
    return np.array([(float(mark.get("x")), float(mark.get("y"))) for mark in marks]) / size


@pytest.mark.slow
def test_a_click_on_a_figures_point_shows_that_unit_without_leaving_the_figure(page, whole):
    image = page.locator(".figures [data-name=subtypes-all-all] img")
    image.evaluate("(image) => image.scrollIntoView()")
    points, box = drawn_points(image), image.bounding_box()
    pixels = points[points[:, 0].argsort()] * (box["width"], box["height"]) + (box["x"], box["y"])
    # A mouse moves in whole pixels, and can't tell apart points that are closer.
    is_apart = (np.linalg.norm(pixels - pixels[:, None], axis=2) < 2).sum(axis=1) == 1
    assert is_apart.sum() >= 6
    names = whole.sort_values("gamma_shape")["unit_name"][is_apart]
    for pixel, name in zip(pixels[is_apart].tolist(), names, strict=True):
        page.mouse.click(*pixel)
        assert page.text_content("#unit h3") == f"Unit {name}"
    assert image.bounding_box() == box
    assert 0 < page.locator("#unit").bounding_box()["y"] < 600
    page.keyboard.press("Escape")
    assert page.locator("#unit").bounding_box()["y"] < 0


@pytest.mark.slow
def test_quality_names_the_check_that_failed(opened, tmp_path):
    clean = (0.003 + np.random.default_rng(0).exponential(0.1, 600)).cumsum()
    times = np.sort(np.r_[clean, clean[::3] + 0.0005])
    nwb_isi.report(
        nwb_isi.analyse(
            {"clean": clean, "doubled": times, "few": times[:1]},
            time_unit="s",
            only="intervals,cells",
        ),
        tmp_path / "a.html",
    )
    page = opened(tmp_path / "a.html")
    page.fill("#filter", "failed refractory")
    assert shown_names(page) == ["doubled"]
    page.fill("#filter", "few -clean")
    assert "Not analysed: " in page.text_content("#unit")


@pytest.mark.slow
def test_cells_alone_have_a_table_that_says_what_gives_the_histograms(opened, tmp_path):
    nwb_isi.report(nwb_isi.analyse(gamma_trains(3), only="cells"), tmp_path / "a.html")
    page = opened(tmp_path / "a.html")
    assert len(shown_names(page)) == 3
    assert page.locator("[data-plot=narrow] svg").count() == 1
    assert re.search("no histograms: .{,50}“intervals”", page.text_content("#unit-table"))


@pytest.mark.slow
def test_a_long_table_has_pages_and_says_where_there_was_no_room(opened, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    trains = {f"u{n}": rng.gamma(1 + n / 50, 0.1, 40).cumsum() for n in range(130)}
    monkeypatch.setattr(layout, "_MAX_BYTES", 100_000)
    results = nwb_isi.analyse(trains, time_unit="s", only="intervals", min_intervals=20)
    nwb_isi.report(results, tmp_path / "a.html")
    page = opened(tmp_path / "a.html")
    assert page.locator("[data-plot=fit] svg").count() == 1
    page.locator("#table tbody tr").last.click()
    page.keyboard.press("ArrowDown")
    assert shown_names(page) == list(trains)[100:]
    assert page.text_content("#unit h3") == "Unit u100"
    assert "no room" in page.text_content("#unit")
    assert "no autocorrelograms: annotate with" in page.text_content("#unit-table")


@pytest.mark.slow
@pytest.mark.parametrize("packed", RELEASED, ids=lambda path: path.name)
def test_a_file_of_the_last_release_has_a_report(opened, packed, tmp_path):
    (tmp_path / "old.nwb").write_bytes(lzma.decompress(packed.read_bytes()))
    nwb_isi.report(tmp_path / "old.nwb", tmp_path / "old.html")
    page = opened(tmp_path / "old.html")
    assert_first_screen_answers(page)
    assert page.locator("[data-plot=fit] svg").count() == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "first", "settings"),
    [
        ("nwb/human_units.nwb", "Intervals", {}),
        ("dandi/000009/sub_anm00239123_ses_20170627T093549_ecephys_and_ogen.nwb", "Intervals", {}),
        ("abf/File_axon_2.abf", "Repeats", {"surrogates": 0}),
    ],
)
@pytest.mark.filterwarnings("ignore::nwb_isi.errors.NwbIsiWarning")
def test_real_recordings_lead_with_what_they_are_about(
    opened, real_data, tmp_path, name, first, settings
):
    results = nwb_isi.analyse(real_data(name), **settings)
    nwb_isi.report(results, tmp_path / "a.html")
    page = opened(tmp_path / "a.html")
    assert_first_screen_answers(page)
    assert page.text_content(".card b") == first
    assert all(warning in page.text_content("#findings") for warning in results.notes("warning"))


@pytest.mark.slow
@pytest.mark.parametrize(("media", "width"), [("screen", 360), ("print", 720)])
def test_nothing_is_wider_than_a_phone_or_a_sheet_of_paper(page, media, width):
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.slow
def test_a_missing_analysis_leaves_no_section_and_no_sentence(command, tmp_path):
    source = units_file(tmp_path / "in.nwb")
    flags = ["--only", "intervals", "--min-isi", "0.002", "--report"]
    assert command("annotate", source, "-o", tmp_path / "a.nwb", *flags).status == 0
    text = (tmp_path / "a.html").read_text("utf-8")
    assert "Intervals under 2 ms were dropped" in text
    for absent in ('id="subtypes"', 'id="repeats"', 'id="states"', "ISICA", "Kolb"):
        assert absent not in text


def test_a_file_without_results_says_to_annotate_first(command, tmp_path):
    done = command("report", units_file(tmp_path / "in.nwb"), "-o", tmp_path / "a.html")
    assert done.status == 1
    assert "nwb-isi annotate" in done.err


@pytest.mark.slow
def test_figures_are_saved_and_a_recording_is_never_replaced(command, annotated, tmp_path):
    flags = ["--figures", tmp_path / "figures", "--figure-format", "pdf"]
    assert command("report", annotated, "-o", tmp_path / "a.html", *flags).status == 0
    assert {path.read_bytes()[:4] for path in (tmp_path / "figures").iterdir()} == {b"%PDF"}
    assert command("report", annotated, "-o", annotated, "--overwrite").status == 1


@pytest.mark.slow
def test_a_comparison_has_a_report_whose_points_name_their_file(
    command, opened, annotated, tmp_path
):
    assert command("compare", annotated, "--by", "location", "-o", tmp_path, "--report").status == 0
    page = opened(tmp_path / "report.html")
    assert_first_screen_answers(page)
    assert "were pooled and grouped by location" in page.text_content("#methods")
    assert page.text_content("#unit h3") == f"Unit {NASTY[0]} of {annotated.name}"
    assert page.locator(".card [data-points]").count() > 0
