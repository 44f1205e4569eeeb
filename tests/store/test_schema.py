import runpy
from pathlib import Path

import hdmf
import pynwb
import pytest
import yaml

import nwb_isi
from nwb_isi.pipeline.registry import CATALOGUE
from tests.nwb_files import units_file

pytestmark = pytest.mark.slow

EXTENSION = Path(__file__).parents[2] / "extensions" / "ndx-isi"


def test_the_schema_and_its_page_follow_from_the_declared_tables(tmp_path):
    runpy.run_path(str(EXTENSION / "generate.py"))["generate"](tmp_path)
    for name in ("spec/ndx-isi.namespace.yaml", "spec/ndx-isi.extensions.yaml"):
        fresh, kept = (yaml.safe_load((root / name).read_bytes()) for root in (tmp_path, EXTENSION))
        assert fresh == kept
        # hdmf reads these in the locale's encoding.
        assert (EXTENSION / name).read_bytes().isascii()
    fresh, kept = ((root / "README.md").read_text("utf-8") for root in (tmp_path, EXTENSION))
    assert fresh == kept


def test_a_file_caches_the_whole_schema_whichever_tables_it_has(tmp_path):
    path = tmp_path / "a.nwb"
    nwb_isi.annotate(units_file(tmp_path / "in.nwb"), path, only="intervals")
    types = hdmf.build.TypeMap(
        hdmf.spec.NamespaceCatalog(
            pynwb.spec.NWBGroupSpec, pynwb.spec.NWBDatasetSpec, pynwb.spec.NWBNamespace
        )
    )
    pynwb.NWBHDF5IO.load_namespaces(types, str(path))
    cached = types.namespace_catalog.get_namespace("ndx-isi").get_registered_types()
    assert {table.type_name for table in CATALOGUE.values()} <= set(cached)
