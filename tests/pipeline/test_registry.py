"""The registry is the only way from the pipeline to an analysis."""

import ast
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

import nwb_isi
from nwb_isi.declare.analysis import MODULE_OF_FUNCTION
from nwb_isi.pipeline.registry import OWN

PACKAGE = Path(nwb_isi.__file__).parent


@pytest.mark.parametrize("analysis", OWN, ids=lambda analysis: analysis.name)
def test_an_analysis_declares_the_functions_that_its_folder_defines(analysis):
    modules = {name: f"{analysis.folder}.{module}" for name, module in MODULE_OF_FUNCTION.items()}
    defined = {
        name
        for name, module in modules.items()
        if find_spec(module)
        and getattr(getattr(import_module(module), name, None), "__module__", "") == module
    }
    assert defined == set(analysis.defines)


@pytest.mark.slow
def test_no_import_hides_from_the_import_contracts_in_a_string():
    importers = {
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).endswith(("import_module", "__import__"))
    }
    # An analysis's own modules, the public names of the figures, and pynwb.
    assert importers == {"declare/analysis.py", "plots/__init__.py", "store/cache_folder.py"}


def test_the_runner_names_no_analysis():
    names = {analysis.name for analysis in OWN} | {"OWN"}
    for file in ("runner.py", "steps.py", "unit_loop.py", "refusal.py", "comparing.py"):
        nodes = list(ast.walk(ast.parse((PACKAGE / "pipeline" / file).read_text("utf-8"))))
        words = {node.value for node in nodes if isinstance(node, ast.Constant)}
        words |= {node.id for node in nodes if isinstance(node, ast.Name) and node.id.isupper()}
        assert not names & words, file
