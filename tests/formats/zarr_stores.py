"""A simulated session as hdmf-zarr stores it, in Zarr 2 (up to 0.13) and Zarr 3 (from 0.14).

No one environment can write both, so the stores are kept packed beside this file.
`python -m tests.formats.zarr_stores` packs the one that the installed hdmf-zarr writes.
"""

import shutil
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from pynwb import TimeSeries

from tests.nwb_files import session, with_units
from tests.readers.nwb.sessions import field, sweep


def full_session():
    nwb = session()
    nwb.add_acquisition(sweep(nwb, "vm", bias_current=1e-11, starting_time=2.0))
    nwb.add_acquisition(field(nwb, "lfp", np.arange(8.0).reshape(4, 2), rate=1e3))
    codes = TimeSeries(name="codes", data=[1, 2], unit="n/a", timestamps=[0.5, 1.0])
    nwb.add_acquisition(codes)
    nwb.add_acquisition(TimeSeries(name="words", data=["é", "b"], unit="n/a", timestamps=codes))
    nwb.add_epoch(0.0, 1.0, ["wake", "run"])
    with_units(
        [[0.5, 1.5], [0.25]],
        nwb,
        electrodes=[[0], [2]],
        electrode_group=[nwb.electrode_groups["shank"]] * 2,
        quality=["good", "mua"],
    )
    return nwb


def unpacked(version, folder):
    with tarfile.open(Path(__file__).with_name(f"simulated-zarr-{version}.tar.xz")) as packed:
        for member in (entry for entry in packed if entry.isfile()):
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(packed.extractfile(member).read())
    return folder


if __name__ == "__main__":
    from hdmf_zarr import NWBZarrIO

    with tempfile.TemporaryDirectory() as scratch:
        store = Path(scratch, "simulated.nwb.zarr")
        with NWBZarrIO(str(store), "w") as writer:
            writer.write(full_session(), cache_spec=False)
        version = 3 if (store / "zarr.json").exists() else 2
        shutil.make_archive(Path(__file__).with_name(f"simulated-zarr-{version}"), "xztar", store)
