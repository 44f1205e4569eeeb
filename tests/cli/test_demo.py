import io
from contextlib import redirect_stdout

import pytest

from nwb_isi.cli.main import main
from tests.chromium import assert_first_screen_answers
from tests.nwb_files import units_file

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with redirect_stdout(io.StringIO()) as printed, pytest.raises(SystemExit, match="0"):
        main(["demo", "-o", str(folder)])
    return printed.getvalue(), folder / "report.html"


def test_the_demo_says_on_one_screen_what_was_planted_and_found(demo):
    printed, _ = demo
    for phrase in ("simulated data", "Planted", "2 subtypes", "more than chance"):
        assert phrase in printed.replace("More than", "more than")
    assert printed.splitlines()[-1].endswith("report.html")
    assert len(printed.splitlines()) <= 24


def test_the_demos_report_answers_on_its_first_screen(demo, opened):
    page = opened(demo[1])
    assert_first_screen_answers(page)
    assert "simulated data" in page.text_content("header")
    assert "Planted" in page.text_content(".basis")
    assert page.locator("#unit svg").count() == 5


def test_the_demo_never_replaces_a_real_file(command, tmp_path):
    before = units_file(tmp_path / "simulated.nwb").read_bytes()
    assert command("demo", "-o", tmp_path).status == 1
    assert (tmp_path / "simulated.nwb").read_bytes() == before
