"""The repeat search beside a SciPy loop, stumpy.mass and a float32 FFT, on one thread.

python -m benchmarks.repeat_search [CASE ...] [--peers PEER ...]

Templates are 900 ms long and overlap by 300 ms; the threshold is 0.8. All traces but the two ABF
files are simulated. Those are looked for in the folder that NWB_ISI_DATA names.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numba
import numpy as np
import quantities as pq
from threadpoolctl import threadpool_limits

from benchmarks import search_peers
from benchmarks.measure import cpu_seconds, peak_megabytes, print_machine, wall_seconds
from benchmarks.recordings import recorded_vm
from nwb_isi.repeats.kernel.search import search
from nwb_isi.simulate import coloured_noise

RATE = 2000
HARD_SECONDS = 120
# Each with the number of templates that it is timed on.
PEERS = {
    "scipy": ("SciPy loop", search_peers.scipy_loop, 12),
    "stumpy": ("stumpy.mass", search_peers.stumpy_mass, 3),
    "float32": ("float32 FFT", search_peers.float32_fft, 24),
}


def noise(seconds):
    return coloured_noise(duration=seconds * pq.s, rate=RATE * pq.Hz, rng=0).magnitude[:, 0]


def white(sd):
    return np.random.default_rng(0).normal(0, sd, HARD_SECONDS * RATE)


def sine(hertz):
    return np.sin(2 * np.pi * hertz * np.arange(HARD_SECONDS * RATE) / RATE)


def drift():
    return np.linspace(-70, -40, HARD_SECONDS * RATE) + white(0.02)


def simulated(clean, spike_rate=0):
    """Return the trace with 6 ms blanked at each spike, the trace for the peers, and the rate."""
    trace = clean.copy()
    spikes = np.random.default_rng(1).integers(
        trace.size - 12, size=spike_rate * trace.size // RATE
    )
    trace[spikes[:, None] + np.arange(12)] = np.nan
    return trace, clean, RATE


def recorded(name):
    """As `simulated`. The peers can't take blanks, so theirs are bridged by straight lines."""
    if (vm := recorded_vm(name)) is None:
        return None
    trace = np.array(vm.magnitude[:, 0], dtype=float)
    present = np.flatnonzero(np.isfinite(trace))
    bridged = np.interp(np.arange(trace.size), present, trace[present])
    return trace, bridged, float(vm.sampling_rate.rescale(pq.Hz))


TRACES = {
    "noise": ("coloured noise", lambda: simulated(noise(420))),
    "axon": ("File_axon_2.abf", lambda: recorded("File_axon_2.abf")),
    "drifting-cell": ("2020_07_16_0001.abf", lambda: recorded("2020_07_16_0001.abf")),
    "spikes": ("coloured noise, 5 blanks/s", lambda: simulated(noise(420), 5)),
    "sine": ("sine", lambda: simulated(sine(7.31))),
    "drift": ("drift and noise", lambda: simulated(drift())),
    "white": ("white noise", lambda: simulated(white(1))),
    "square": ("square wave, tiny noise", lambda: simulated(np.sign(sine(0.31)) + white(1e-4))),
    "drift-spikes": ("drift and noise, 5 blanks/s", lambda: simulated(drift(), 5)),
}
CASES = [*TRACES, "threads", "memory"]


def options_at(rate):
    length, step, separation = (round(seconds * rate) for seconds in (0.9, 0.6, 0.5))
    return {"length": length, "step": step, "threshold": 0.8, "separation": separation}


def timed_search(trace, options):
    """Return the least processor time of three searches, or of one that is slow, and the answer."""
    found = []

    def work():
        found[:] = [search(trace, **options)]

    seconds = cpu_seconds(work, repeats=1)
    if seconds < 1:
        seconds = min(seconds, cpu_seconds(work, repeats=2))
    return seconds, found[0]


def agreement(found, repeats):
    """Return the repeats that both found over those that either did, in the peer's templates."""
    theirs = {(start, lag) for start, lags in repeats.items() for lag in lags}
    sampled = np.isin(found.template_start, list(repeats))
    ours = set(zip(found.template_start[sampled], found.start[sampled], strict=True))
    return f"{len(ours & theirs)}/{len(ours | theirs)}"


def print_row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def print_header(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def side_by_side(cases, peers):
    names = [PEERS[peer][0] for peer in peers]
    print_header("trace", "length", "repeats", "nwb-isi", *names, "same repeats")
    for case in cases:
        title, make = TRACES[case]
        if (made := make()) is None:
            print_row(title, "skipped: not in NWB_ISI_DATA", *[""] * (len(peers) + 3))
            continue
        trace, clean, rate = made
        options = options_at(rate)
        ours, found = timed_search(trace, options)
        reference = search(clean, **options) if np.isnan(trace).any() else found
        # Where repeats are rare, the timed templates alone would agree on nothing but their lack.
        starts, counts = np.unique(reference.template_start, return_counts=True)
        richest = starts[np.argsort(counts)[-2:]].tolist()
        times, same = [], []
        for _, peer, sample in map(PEERS.get, peers):
            theirs, repeats = search_peers.time_peer(
                peer, clean, sample=sample, also=richest, **options
            )
            times.append(f"{theirs:.1f} s ({theirs / ours:.1f}×)")
            same.append(agreement(reference, repeats))
        size = f"{trace.size / rate:.0f} s at {rate / 1000:g} kHz"
        print_row(title, size, f"{found.start.size:,}", f"{ours:.3f} s", *times, ", ".join(same))
    print(
        "\nPeers are timed on a sample of templates and scaled, on the trace without its blanks."
        "\nSame repeats: found by both / by either, on that trace, for the sample"
        " and the two templates with most repeats."
    )


def threads():
    print_header("trace", "1 thread", "2 threads", "gain")
    for case in ("noise", "spikes"):
        title, make = TRACES[case]
        work = partial(search, make()[0], **options_at(RATE))
        with threadpool_limits(1):
            one, two = (wall_seconds(partial(work, threads=count)) for count in (1, 2))
        print_row(title, f"{one:.3f} s", f"{two:.3f} s", f"{one / two:.2f}×")


def memory():
    script = (
        "import sys, numpy; from nwb_isi.repeats.kernel.search import search; "
        f"search(numpy.load(sys.argv[1]), threads=2, **{options_at(RATE)})"
    )
    peaks = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "hour.npy"
        np.save(path, noise(3600))
        seconds = wall_seconds(lambda: peaks.append(peak_megabytes("-c", script, path)), repeats=1)
    print_header("trace", "whole process, 2 threads", "peak memory")
    print_row("coloured noise, an hour at 2 kHz", f"{seconds:.1f} s", f"{peaks[0]:.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; default all")
    parser.add_argument("--peers", nargs="*", choices=list(PEERS), default=list(PEERS))
    arguments = parser.parse_args()
    cases = arguments.cases or CASES
    if unknown := set(cases) - set(CASES):
        parser.error(f"no case {', '.join(sorted(unknown))}; choose from {', '.join(CASES)}")

    print_machine()
    numba.set_num_threads(1)  # STUMPY would take every core.
    for spike_rate in (0, 5):  # Compiles, or loads the cache.
        search(simulated(noise(30), spike_rate)[0], **options_at(RATE))
    if traces := [case for case in cases if case in TRACES]:
        side_by_side(traces, arguments.peers)
    if "threads" in cases:
        threads()
    if "memory" in cases:
        memory()


if __name__ == "__main__":
    main()
