"""Writes spike times, in seconds and multiples of 0.1 ms, in the spike sorters' formats."""

import numpy as np

MCLUST_HEADER = (
    b"%%BEGINHEADER\n% T-file\n% Time of spiking stored in timestamps (tenths of msecs)\n"
    b"% as unsigned integer\n%%ENDHEADER\n"
)
KLUSTERS_XML = """<?xml version='1.0'?>
<parameters>
 <acquisitionSystem>
  <nBits>16</nBits><samplingRate>20000</samplingRate>
  <voltageRange>20</voltageRange><amplification>1000</amplification>
 </acquisitionSystem>
 <spikeDetection><channelGroups><group>
  <channels><channel>0</channel><channel>1</channel></channels><nSamples>4</nSamples>
 </group></channelGroups></spikeDetection>
 <units><unit><group>1</group><cluster>2</cluster><structure>CA1</structure></unit></units>
</parameters>
"""


def ticks(times, rate):
    return np.rint(np.asarray(times) * rate).astype(np.int64)


def crcns_bytes(samples, rate=10_000):
    header = b"DAN_SPK".ljust(644, b"\0") + rate.to_bytes(4, "little")
    return header.ljust(828, b"\0") + np.asarray(samples, "<i4").tobytes()


def write_mclust(folder, units):
    folder.mkdir(parents=True, exist_ok=True)
    for number, times in enumerate(units, start=1):
        header = MCLUST_HEADER.replace(b"integer", b"integer: uint32")
        body = ticks(times, 10_000).astype(">u4").tobytes()
        (folder / f"TT1_{number}.t").write_bytes(header + body)
    return folder


def write_crcns(folder, units):
    folder.mkdir(parents=True, exist_ok=True)
    for number, times in enumerate(units, start=1):
        (folder / f"run{number}.sa0").write_bytes(crcns_bytes(ticks(times, 10_000)))
    return folder


def write_klusters(folder, units, base="rat"):
    folder.mkdir(parents=True, exist_ok=True)
    samples, clusters = _in_order_of_time(units, 20_000)
    np.savetxt(folder / f"{base}.res.1", samples, fmt="%d")
    np.savetxt(folder / f"{base}.clu.1", [len(units), *clusters + 2], fmt="%d")
    (folder / f"{base}.xml").write_text(KLUSTERS_XML, encoding="utf-8")
    return folder


def write_phy(folder, units):
    folder.mkdir(parents=True, exist_ok=True)
    samples, clusters = _in_order_of_time(units, 30_000)
    np.save(folder / "spike_times.npy", samples.astype(np.uint64)[:, None])
    np.save(folder / "spike_clusters.npy", clusters.astype(np.int32))
    params = "dat_path = 'C:\\Users\\rig\\a.bin'\nsample_rate = 30000.\nhp_filtered = False\n"
    (folder / "params.py").write_text(params, encoding="utf-8")
    return folder


def _in_order_of_time(units, rate):
    samples = ticks(np.concatenate(units), rate)
    clusters = np.repeat(np.arange(len(units)), [len(times) for times in units])
    order = np.argsort(samples, kind="stable")
    return samples[order], clusters[order]


def write_alf(folder, units, ending="npy"):
    folder.mkdir(parents=True, exist_ok=True)
    samples, clusters = _in_order_of_time(units, 10_000)
    np.save(folder / f"spikes.times.{ending}", samples / 10_000)
    np.save(folder / f"spikes.clusters.{ending}", clusters)
    return folder


def write_pvc3(folder, units):
    folder.mkdir(parents=True, exist_ok=True)
    for number, times in enumerate(units):
        ticks(times, 1e6).astype("<i8").tofile(folder / f"t{number:02}.spk")
    info = "datatype = 'int64'\nunits = 's'\nunits_multiplier = 1E-6\n"
    (folder / "spk_info.txt").write_text(info, encoding="utf-8")
    return folder


def axona_files(folder, times, clusters):
    """Write one tetrode, every sample of which is 64 steps, and its cut file."""
    records = np.zeros((len(times), 4), [("time", ">u4"), ("samples", "i1", 50)])
    records["time"], records["samples"] = ticks(times, 96_000)[:, None], 64
    header = f"timebase 96000 hz\r\nsample_rate 48000 hz\r\nnum_spikes {len(times)}\r\ndata_start"
    (folder / "trial.1").write_bytes(header.encode() + records.tobytes() + b"\r\ndata_end\r\n")
    cut = f"Exact_cut_for: trial spikes: {len(times)}\n" + " ".join(map(str, clusters))
    (folder / "trial_1.cut").write_text(cut, encoding="utf-8")
    gains = "".join(f"gain_ch_{wire} 1000\n" for wire in range(4))
    (folder / "trial.set").write_text("ADC_fullscale_mv 1500\n" + gains, encoding="utf-8")
    return folder / "trial.set"
