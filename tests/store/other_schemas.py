"""Turns an NWB file into one of an older core, or one that uses other extensions.

The older cores are stand-ins: the installed schema, changed where those versions differ in what
they ask of tables. The extensions are made up.
"""

import json
import warnings

import h5py
import numpy as np
import pynwb
from nwbinspector import Importance, inspect_nwbfile, load_config

from tests.nwb_files import save, with_units

CORES = ("2.0.2", "2.1.0", "2.2.0", "today")

# Each extension has what it includes, and for each object that it claims, the type and its parent.
_DEVICE = {"general/devices/probe": ("LabProbe", "Device")}
_UNITS = {"units": ("LabUnits", "Units")}
_ROOT = {"/": ("LabFile", "NWBFile")}
EXTENSIONS = {
    "none": {},
    "device": {"ndx-lab": ("core", _DEVICE)},
    "units": {"ndx-lab": ("core", _UNITS)},
    "root": {"ndx-lab": ("core", _ROOT)},
    "two": {"ndx-a": ("core", _DEVICE), "ndx-z": ("core", _UNITS)},
    "nested": {
        "ndx-z": ("core", _DEVICE | _UNITS),
        "ndx-a": ("ndx-z", _ROOT | {"units": ("CuratedUnits", "LabUnits")}),
    },
}


def simulated_file(path, core="today", extensions="none", **columns):
    nwb = with_units(**columns)
    nwb.add_device(pynwb.device.Device(name="probe", description="Simulated."))
    nwb.add_epoch(0.0, 15.0, ["rest"])
    nwb.add_epoch(15.0, 35.0, ["run"])
    save(nwb, path)
    if core != "today":
        _make_older(path, core)
    for name, (includes, objects) in EXTENSIONS[extensions].items():
        add_extension(path, name, includes, objects)
    return path


def add_extension(path, name, includes, objects):
    with h5py.File(path, "r+") as file:
        types = [
            {"neurodata_type_def": own, "neurodata_type_inc": parent, "doc": "Made up."}
            for own, parent in objects.values()
        ]
        schema = [{"namespace": includes}, {"source": f"{name}.extensions"}]
        about = {"name": name, "version": "0.1.0", "doc": "Made up.", "schema": schema}
        group = file.create_group(f"specifications/{name}/0.1.0")
        group["namespace"] = json.dumps({"namespaces": [about]})
        group[f"{name}.extensions"] = json.dumps({"groups": types})
        for place, (own, _) in objects.items():
            if place in file:
                file[place].attrs.update(neurodata_type=own, namespace=name)


def _make_older(path, version):
    with h5py.File(path, "r+") as file:
        cached = file["specifications"]
        del cached["hdmf-experimental"]
        cached["core"].move(next(iter(cached["core"])), version)
        core, (common,) = cached["core"][version], cached["hdmf-common"].values()
        file.attrs["nwb_version"] = version
        about = json.loads(core["namespace"][()])["namespaces"][0] | {"version": version}
        for group in (core, common):
            for name in set(group) - {"namespace"}:
                source = json.loads(group[name][()])
                for spec in (*source.get("groups", ()), *source.get("datasets", ())):
                    _change_type(spec, version)
                group[name][()] = json.dumps(source)
        if version == "2.0.2":
            parts = json.loads(common["namespace"][()])["namespaces"][0]["schema"]
            about["schema"] = parts + [part for part in about["schema"] if "source" in part]
            for name in (part["source"] for part in parts):
                core[name] = common[name][()].decode().replace('"data_type_', '"neurodata_type_')
            del cached["hdmf-common"]
        core["namespace"][()] = json.dumps({"namespaces": [about]})
        _change_object(file, version)
        file.visititems(lambda _, node: _change_object(node, version))


def _change_type(spec, version):
    if version == "2.0.2" and spec.get("data_type_def") in ("Container", "Data"):
        spec.setdefault("attributes", []).append({"name": "help", "dtype": "text", "doc": "Help."})
    for attribute in spec.get("attributes", ()):
        if attribute["name"] == "colnames" and version < "2.2":
            attribute["dtype"] = "ascii"
    for inner in spec.get("groups", ()):
        _change_type(inner, version)


def _change_object(node, version):
    if version == "2.0.2" and "neurodata_type" in node.attrs:
        node.attrs.update(help="Simulated.", namespace="core")
    if version < "2.2" and "colnames" in node.attrs:
        node.attrs["colnames"] = np.array([name.encode() for name in node.attrs["colnames"]])


def dandi_errors(path):
    """Return the findings for which DANDI refuses a file, apart from those of `pynwb.validate`."""
    with warnings.catch_warnings(action="ignore"):
        messages = inspect_nwbfile(
            path,
            config=load_config("dandi"),
            importance_threshold=Importance.CRITICAL,
            skip_validate=True,
        )
        return {(message.check_function_name, message.location) for message in messages if message}
