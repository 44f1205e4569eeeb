import logging
import os
import pickle

import pytest
from dandi.consts import DandiInstance, known_instances

import nwb_isi
from nwb_isi.pipeline.summary import write_methods
from nwb_isi.readers.remote.addresses import Address, is_dandi, is_dandiset
from nwb_isi.readers.remote.dandiset import list_assets
from nwb_isi.readers.remote.locating import fetch_remote_identity
from nwb_isi.readers.remote.urls import RemoteError, is_remote
from nwb_isi.readers.settings import ReadSettings
from tests.servers import CITATION, DANDISET, SIGNATURE, VERSION, serving

SETTINGS = ReadSettings()
TOKEN = "token-that-is-secret"


@pytest.mark.slow
def test_pages_are_fetched_as_needed_through_failures(server):
    names = ["../up.nwb", "sub-1/a #?%.nwb", "sub-1/b.nwb", "sub-10/a.nwb", "notes.txt"]
    server.aliases = dict.fromkeys(names, server.folder / "a.nwb")
    assets = list_assets(server.url, SETTINGS)
    first = next(assets)
    assert not any("page=" in path for path, _ in server.requests)
    assert "page_size=1000" in server.requests[-1][0]
    faults = iter([429, 503, "drop"])
    server.fault = lambda path: next(faults, None)
    listed = [first, *assets]
    assert [asset.path for asset in listed] == sorted(["a.nwb", *names[:-1]])
    assert pickle.loads(pickle.dumps(listed)) == listed
    assert all(fetch_remote_identity(asset.url, SETTINGS) == asset.identity for asset in listed)
    assert [asset.path for asset in list_assets(f"{server.url}/sub-1", SETTINGS)] == names[1:3]


def test_the_published_version_is_taken_unless_another_is_named(server):
    for suffix, version in (("", VERSION), ("@draft", "draft")):
        (asset,) = list_assets(server.url + suffix, SETTINGS)
        assert asset.provenance["dandiset_version"] == version
        assert is_dandiset(server.url + suffix)
        assert not is_dandiset(asset.url)


def test_identity_changes_with_the_file(server):
    urls = [server.file_url("a.nwb"), f"{server.url}/a.nwb"]
    before = {fetch_remote_identity(url, SETTINGS) for url in urls}
    assert before == {fetch_remote_identity(url, SETTINGS) for url in urls}
    os.utime(server.folder / "a.nwb", (1, 1))
    assert before.isdisjoint(fetch_remote_identity(url, SETTINGS) for url in urls)


@pytest.mark.slow
def test_an_embargo_needs_the_key_which_goes_to_the_api_alone(
    server, monkeypatch, caplog, tmp_path
):
    instance = DandiInstance("loopback", None, f"http://{server.host}/api")
    monkeypatch.setitem(known_instances, "loopback", instance)
    server.token, url = TOKEN, f"dandi://loopback/{DANDISET}/a.nwb"
    with pytest.raises(RemoteError, match=r"embargoed.*LOOPBACK_API_KEY"):
        nwb_isi.read(url)
    monkeypatch.setenv("LOOPBACK_API_KEY", TOKEN)
    with serving(server.folder) as server.storage, caplog.at_level(logging.DEBUG):
        nwb_isi.annotate(url, tmp_path / "out.nwb", only="intervals")
    assert {authorization for _, authorization in server.storage.requests} == {None}
    assert "/files/a.nwb" in caplog.text
    for secret in (TOKEN, SIGNATURE):
        assert secret not in caplog.text
        assert secret.encode() not in (tmp_path / "out.nwb").read_bytes()


def test_the_key_of_dandi_goes_to_no_other_archive(server, monkeypatch):
    monkeypatch.setenv("DANDI_API_KEY", TOKEN)
    fetch_remote_identity(f"{server.url}/a.nwb", SETTINGS)
    assert {authorization for _, authorization in server.requests} == {None}


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("000001", "nwb-isi batch"),
        ("000001/b.nwb", "no such asset"),
        ("000002/a.nwb", "not found"),
        ("000001@0.1.2/a.nwb", f"no version 0.1.2. Its latest is {VERSION}"),
        ("12/a.nwb", "not a DANDI address"),
    ],
)
def test_an_address_of_no_asset_is_refused(server, ending, message):
    with pytest.raises(RemoteError, match=message):
        nwb_isi.read(f"dandi://{server.host}/{ending}")


ASSET = "0a1b2c3d-0000-4000-8000-00000000000f"


@pytest.mark.parametrize(
    ("spelling", "expected"),
    [
        ("DANDI:000009", ()),
        ("dandi:000009/DRAFT", ("draft",)),
        ("Dandi:000009/0.1.2/", ("0.1.2",)),
        ("DANDI:000009/0.1.2/sub-A/b.nwb", ("0.1.2", "sub-A/b.nwb")),
        ("DANDI://DANDI/000009@Draft/sub-A", ("draft", "sub-A")),
        ("https://identifiers.org/DANDI:000009/0.1.2", ("0.1.2",)),
        ("https://doi.org/10.48324/dandi.000009/0.1.2", ("0.1.2",)),
        ("10.48324/dandi.000009/0.1.2", ("0.1.2",)),
        ("HTTPS://DandiArchive.org/dandiset/000009?pos=2", ()),
        ("https://gui.dandiarchive.org/#/dandiset/000009/0.1.2", ("0.1.2",)),
        (
            "https://dandiarchive.org/dandiset/000009/draft/files?location=sub-A%2Fa+b&page=1",
            ("draft", "sub-A/a+b"),
        ),
        (
            f"https://api.dandiarchive.org/api/dandisets/000009/versions/0.1.2/assets/{ASSET}/download/",
            ("0.1.2", "", ASSET),
        ),
    ],
)
def test_the_spellings_that_the_site_shows(spelling, expected):
    assert is_remote(spelling)
    assert is_dandi(spelling)
    assert Address.from_url(spelling) == Address("dandi", "000009", *expected)


def test_other_paths_and_urls_are_not_taken_for_an_archive():
    assert not any(map(is_remote, ["dandi/000009/a.nwb", "C:000009", "dandi_000009", "000009"]))
    assert not is_dandi("https://example.org/dandiset/000009/a.nwb")
    assert not is_dandi("http://example.org/dandiset/000009")


@pytest.fixture
def archive(server, monkeypatch):
    """The server, standing in for the main archive."""
    instance = DandiInstance("dandi", None, f"http://{server.host}/api")
    monkeypatch.setitem(known_instances, "dandi", instance)
    return server


@pytest.mark.slow
def test_each_spelling_is_recorded_and_cited_alike(archive, tmp_path):
    asset, api = archive.assets()[0]["asset_id"], f"http://{archive.host}/api"
    for spelling in (
        f"dandi:{DANDISET}/{VERSION}/A.NWB",
        f"{api}/dandisets/{DANDISET}/versions/{VERSION}/assets/{asset.upper()}/download/",
    ):
        nwb_isi.annotate(spelling, tmp_path / "out.nwb", only="intervals", overwrite=True)
        results = nwb_isi.load_results(tmp_path / "out.nwb")
        source = results.recorded("source")
        assert source["url"] == f"dandi://dandi/{DANDISET}@{VERSION}/a.nwb"
        assert (source["dandiset"], source["asset_id"]) == (DANDISET, asset)
        paragraph, references = write_methods(results)
        assert f"a.nwb (asset {asset}) of the dandiset DANDI:{DANDISET}/{VERSION}." in paragraph
        assert CITATION in references
    paragraph, references = write_methods(nwb_isi.compare([tmp_path / "*.nwb"]))
    assert f"taken from DANDI:{DANDISET}/{VERSION}." in paragraph
    assert CITATION in references


@pytest.mark.slow
def test_a_short_download_url_is_recorded_as_its_asset(archive):
    asset = archive.assets()[0]["asset_id"]
    results = nwb_isi.analyse(
        f"http://{archive.host}/api/assets/{asset}/download/", only="intervals"
    )
    source = results.recorded("source")
    assert (source["name"], source["asset_id"], source["asset_path"]) == ("a.nwb", asset, "a.nwb")
    assert any("DANDI:NUMBER/VERSION/a.nwb" in note for note in results.notes("note"))
    with pytest.raises(RemoteError, match="no such asset"):
        nwb_isi.read(f"http://{archive.host}/api/assets/{ASSET}/download/")


def test_a_stale_key_does_not_block_a_public_dandiset(archive, monkeypatch):
    monkeypatch.setenv("DANDI_API_KEY", TOKEN)
    assert len(nwb_isi.read(f"dandi://dandi/{DANDISET}/a.nwb").segments[0].spiketrains) == 3
    assert sum(key is not None for _, key in archive.requests) == 1


@pytest.mark.parametrize(
    ("valid", "cause"), [((), "doesn't accept the key in DANDI_API_KEY"), ((TOKEN,), "no access")]
)
def test_a_wrong_key_is_told_from_one_without_access(
    archive, monkeypatch, command, tmp_path, valid, cause
):
    archive.token, archive.valid_tokens = "the owner's", valid
    monkeypatch.setenv("DANDI_API_KEY", TOKEN)
    run = command("batch", f"DANDI:{DANDISET}", "-o", tmp_path / "out")
    assert run.status == 1
    assert cause in run.err
    assert TOKEN not in run.err + run.out
    assert not (tmp_path / "out").exists()


def test_another_servers_file_under_a_path_like_an_assets_is_still_read(server):
    url = f"http://{server.host}/api/assets/{server.assets()[0]['asset_id']}/download/"
    server.fault = lambda path: 403 if path.endswith("/info/") else None
    assert len(nwb_isi.read(url).segments[0].spiketrains) == 3
