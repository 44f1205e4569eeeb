"""Fits the results to the schema that a file has cached, against which it is validated.

An NWB file carries a copy of its schemas under /specifications. After `output` has put the results
into a file, this module adds ndx-isi there, and adapts the results to an older NWB core.
"""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from nwb_isi.text import as_text
from nwb_isi.version import NAMESPACE

_COMMON = "hdmf-common"
_NOT_EXTENSIONS = {"core", _COMMON, "hdmf-experimental", NAMESPACE}
_DAMAGE_ERRORS = (AttributeError, LookupError, OSError, RecursionError, TypeError, ValueError)

_Spec = dict[str, Any]  # A part of a schema, parsed from JSON.


@dataclass(frozen=True)
class _Namespace:
    """One cached schema: the names of those that it includes, and its types by name."""

    includes: list[str]
    types: dict[str, _Spec]


def require_schema_cache(file: h5py.File) -> h5py.Group:
    """Return the group of the file's cached schemas, creating it if there is none."""
    if ".specloc" not in file.attrs:
        file.attrs[".specloc"] = file.require_group("specifications").ref
    return file[file.attrs[".specloc"]]


def cache_schema(scratch: h5py.File, file: h5py.File) -> None:
    """Copy ndx-isi from `scratch` to the file's cache, in place of any earlier version."""
    cached = require_schema_cache(file)
    # A validator builds ndx-isi on the file's own cached core, so there has to be one.
    needed = [] if "core" in cached else ["core", _COMMON]
    cached.pop(NAMESPACE, None)
    for namespace in (NAMESPACE, *needed):
        if namespace not in cached:
            scratch.copy(f"specifications/{namespace}", cached, name=namespace)
    _include_other_extensions(cached)


def fit_to_core(file: h5py.File, results: Iterable[h5py.HLObject]) -> None:
    """Give the objects of the results the attributes that the file's version of NWB asks for."""
    namespaces = _read_namespaces(file[file.attrs[".specloc"]])
    types = {
        name: spec
        for source in (_COMMON, "core", NAMESPACE)
        if source in namespaces
        for name, spec in namespaces[source].types.items()
    }
    for node in results:
        declared = _collect_attributes(as_text(node.attrs.get("neurodata_type")), types)
        # Core 2.0 wants `help` on each object, and defines the tables' types itself.
        if "help" in declared:
            node.attrs["help"] = declared["help"].get("value", "Results of nwb-isi.")
        if _COMMON not in namespaces and node.attrs.get("namespace") == _COMMON:
            node.attrs["namespace"] = "core"
        # Up to core 2.1 the names are bytes. pynwb decodes those of fixed length as UTF-8.
        if declared.get("colnames", {}).get("dtype") in ("ascii", "bytes"):
            node.attrs["colnames"] = np.array([name.encode() for name in node.attrs["colnames"]])


def _include_other_extensions(cached: h5py.Group) -> None:
    """Name the file's other extensions in its copy of the ndx-isi namespace.

    pynwb validates the whole file once for each namespace that no other includes. In the pass for
    ndx-isi, another extension's subtype of Device, Units or NWBFile would be an unknown type.
    """
    namespaces = _read_namespaces(cached)
    our_types = namespaces[NAMESPACE].types.keys()
    extensions = []
    for name in sorted(namespaces.keys() - _NOT_EXTENSIONS):
        needs = _follow_includes(name, namespaces)
        # An extension that builds on ours would close a circle, and a type that has the name of
        # one of ours would take its place.
        if NAMESPACE not in needs and all(
            need in namespaces and our_types.isdisjoint(namespaces[need].types) for need in needs
        ):
            extensions.append({"namespace": name})
    if extensions:
        dataset = _pick_latest(cached[NAMESPACE])["namespace"]
        document = _read_json(dataset)
        core, *our_sources = document["namespaces"][0]["schema"]
        document["namespaces"][0]["schema"] = [core, *extensions, *our_sources]
        dataset[()] = json.dumps(document, separators=(",", ":"))


def _follow_includes(name: str, namespaces: dict[str, _Namespace]) -> list[str]:
    """Return the name, and those of the extensions that it includes, directly or not."""
    names = [name]
    for known in names:
        includes = namespaces[known].includes if known in namespaces else []
        names += [included for included in includes if included not in (*names, "core", _COMMON)]
    return names


def _collect_attributes(type_name: str, types: dict[str, _Spec]) -> dict[str, _Spec]:
    """Return a type's attributes by name, with those that it inherits."""
    attributes: dict[str, _Spec] = {}
    unvisited = dict(types)
    while spec := unvisited.pop(type_name, None):
        attributes = {
            attribute["name"]: attribute for attribute in spec.get("attributes", ())
        } | attributes
        type_name = spec.get("neurodata_type_inc") or spec.get("data_type_inc", "")
    return attributes


def _read_namespaces(cached: h5py.Group) -> dict[str, _Namespace]:
    """Return the namespaces that can be read. Damage to one is no reason to refuse the file."""
    namespaces = {}
    for name in cached:
        with suppress(*_DAMAGE_ERRORS):
            group = _pick_latest(cached[name])
            parts = _read_json(group["namespace"])["namespaces"][0]["schema"]
            sources = [_read_json(group[part["source"]]) for part in parts if "source" in part]
            namespaces[name] = _Namespace(
                includes=[part["namespace"] for part in parts if "namespace" in part],
                types=dict(pair for source in sources for pair in _find_definitions(source)),
            )
    return namespaces


def _find_definitions(parent: _Spec) -> Iterator[tuple[str, _Spec]]:
    """Yield the name and the specification of each type that is defined, at any depth."""
    for spec in (*parent.get("groups", ()), *parent.get("datasets", ())):
        if name := spec.get("neurodata_type_def") or spec.get("data_type_def"):
            yield name, spec
        yield from _find_definitions(spec)


def _pick_latest(versions: h5py.Group) -> h5py.Group:
    """Return the version that pynwb loads: the last by name, and a numbered one if there is any."""
    return versions[max(versions, key=lambda name: (name not in ("None", "unversioned"), name))]


def _read_json(dataset: h5py.Dataset) -> _Spec:
    # Some writers store the text as an array of one element.
    return json.loads(np.ravel(dataset[()])[0])
