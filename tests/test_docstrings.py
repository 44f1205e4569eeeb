"""Every public name has a full NumPy docstring. pytest runs the examples as doctests."""

import ast
import dataclasses
import inspect
import re
import textwrap

import pytest

from tests.compatibility.surface import public_members

MEMBERS = {}
for path, member in public_members():
    if callable(member) and member not in MEMBERS.values():
        MEMBERS[path] = member


def sections_of(member):
    summary, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(member) or "", flags=re.M)
    return {"": summary} | dict(zip(parts[::2], parts[1::2], strict=True))


def typed_entries(*bodies):
    """Return the names that are listed as `name : type`, and any `**name`."""
    heads = re.findall(r"^(\*\*\w+|[\w, *]+(?= : \S))", "\n".join(bodies), flags=re.M)
    return {name.strip(" *") for head in heads for name in head.split(",")}


def check_function(function, sections):
    signature = inspect.signature(function)
    listed = typed_entries(sections.get("Parameters", ""), sections.get("Other Parameters", ""))
    assert set(signature.parameters) - {"self"} <= listed
    # From the source, as the types that NumPy's own aliases stand for have an Any inside.
    [definition] = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    assert not re.search(r"\bAny\b", ast.unparse(definition.args) + ast.unparse(definition.returns))
    if signature.return_annotation is not None:
        assert "Returns" in sections


@pytest.mark.slow
@pytest.mark.parametrize("path", MEMBERS)
def test_a_public_name_has_parameters_results_neighbours_and_an_example(path):
    member, sections = MEMBERS[path], sections_of(MEMBERS[path])
    assert sections[""].strip()
    assert "See Also" in sections
    assert ">>>" in sections.get("Examples", "")
    if not inspect.isclass(member):
        check_function(member, sections)
        return
    described = ("Parameters", "Other Parameters", "Attributes")
    listed = typed_entries(*(sections.get(title, "") for title in described))
    fields = dataclasses.fields(member) if dataclasses.is_dataclass(member) else ()
    names = {*(field.name for field in fields), *getattr(member, "_fields", ())}
    assert {name for name in names if not name.startswith("_")} <= listed
    for name, method in inspect.getmembers(member, inspect.isfunction):
        if not name.startswith("_") and method.__module__.startswith("nwb_isi."):
            check_function(method, sections_of(method))
