"""How well the passive model fits real and simulated traces, and what a fit and a draw cost.

Errors are medians over five seeds, with their range. Repeats are of 900 ms: the trace's count, and
its range over one draw from each of the five fits.
Targets on 420 s at 2 kHz: a fit within about 1 s, and a draw cheaper than a search.
"""

import neo
import numpy as np
import quantities as pq

import nwb_isi
from benchmarks.measure import cpu_seconds, print_machine
from benchmarks.recordings import recorded_vm
from nwb_isi.repeats.surrogates.passive import fit_passive, passive_surrogate
from nwb_isi.simulate import coloured_noise

RECORDINGS = ("File_axon_2.abf", "2020_07_16_0001.abf", "2020_07_07_0000.abf")


def n_repeats(values, like):
    vm = neo.AnalogSignal(values, units="mV", sampling_rate=like.sampling_rate)
    return len(nwb_isi.find_repeats(vm, n_threads=1))


def spread(values, digits):
    low, middle, high = np.percentile(values, [0, 50, 100])
    return f"{middle:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def report(name, vm):
    fits = [fit_passive(vm, rng=seed) for seed in range(5)]
    rng = np.random.default_rng(5)
    counts = [n_repeats(fit.draw(rng), vm) for fit in fits]
    print(
        f"{name:22}{spread([fit.distribution_error for fit in fits], 3):25}"
        f"{spread([fit.spectrum_error for fit in fits], 1):20}"
        f"{n_repeats(vm.magnitude, vm):8,}  {min(counts):,.0f} to {max(counts):,.0f}",
        flush=True,
    )


def main():
    print_machine()
    noise = coloured_noise(duration=420 * pq.s, rate=2 * pq.kHz, rng=0)
    fit, rng = fit_passive(noise, rng=0), np.random.default_rng(1)
    fitting = cpu_seconds(lambda: fit_passive(noise, rng=0))
    drawing = cpu_seconds(lambda: fit.draw(rng))
    drawn = fit.draw(rng)
    searching = cpu_seconds(lambda: n_repeats(drawn, noise))
    print(
        f"420 s at 2 kHz: fit {fitting:.2f} s, draw {drawing:.3f} s, search {searching:.3f} s; "
        f"draw / search {drawing / searching:.2f}"
    )
    print(f"{'trace':22}{'KS distance':25}{'spectrum, dB':20}{'repeats':>8}  in draws")
    report("the model's own", passive_surrogate(noise, rng=10))
    report("coloured noise", noise)
    for name in RECORDINGS:
        if (vm := recorded_vm(name)) is not None:
            report(name, vm)
        else:
            print(f"{name:22}absent: set NWB_ISI_DATA to the folder of real recordings")


if __name__ == "__main__":
    main()
