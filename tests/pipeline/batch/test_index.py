import pytest
from scipy import stats

from tests.nwb_files import gamma_times, units_file

pytestmark = pytest.mark.slow

NAME = "a #1 &amp;%41"


@pytest.fixture
def run(command, tmp_path):
    (tmp_path / "in").mkdir()
    units_file(tmp_path / "in" / f"{NAME}.nwb", [gamma_times()])
    (tmp_path / "in" / "broken.nwb").write_bytes(b"hello")
    flags = ["-o", tmp_path / "out", "--only", "intervals", "--workers", 1]
    return lambda *more: command("batch", tmp_path / "in", *flags, *more)


def test_the_index_lists_each_recording_and_links_to_its_report(run, opened, tmp_path):
    assert "index.html" in run().out
    page = opened(tmp_path / "out" / "index.html")
    times = gamma_times()
    shape = stats.gamma.fit(times[1:] - times[:-1], floc=0)[0]
    good, broken = (row.locator("td").all_text_contents() for row in page.locator("tbody tr").all())
    assert (good[:3], good[4]) == ([f"{NAME}.nwb", "done", "1 of 1"], f"{shape:.2f}")
    assert broken[1] == "failed"
    assert "not an NWB file" in broken[-1]
    assert page.locator("tbody a").count() == 0

    run("--report")
    written = (tmp_path / "out" / f"{NAME}.html").stat().st_mtime_ns
    run("--report")
    assert (tmp_path / "out" / f"{NAME}.html").stat().st_mtime_ns == written
    page.reload()
    page.get_by_role("link").click()
    page.wait_for_selector("#unit svg")
    assert page.text_content("h1") == f"{NAME}.nwb"


def test_a_batch_replaces_no_page_of_the_users(run, tmp_path):
    (tmp_path / "out").mkdir()
    pages = [tmp_path / "out" / name for name in ("index.html", f"{NAME}.html")]
    for page in pages:
        page.write_text("mine")
    assert run("--report").err.count("no batch wrote it") == 2
    assert [page.read_text() for page in pages] == ["mine", "mine"]
