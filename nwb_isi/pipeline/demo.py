"""`nwb-isi demo`: simulates a recording with known answers, and annotates it.

What was planted is stored with the results, so that the summary can show it beside them.
"""

from pathlib import Path

import quantities as pq

from nwb_isi import simulate
from nwb_isi.pipeline.annotation import annotate_with
from nwb_isi.pipeline.settings import Settings
from nwb_isi.progress import TaskProgress
from nwb_isi.readers.nwb.opening import is_simulated_nwb
from nwb_isi.store.destination import explain_write_errors
from nwb_isi.store.results import Results

_PLANTED = [
    "70 pyramidal cells in two subtypes (36 bursty, 34 near Poisson), and 15 interneurons.",
    "Sleep slows the pyramidal cells; under ketamine they burst on a 2.5 Hz rhythm.",
    "A stimulus first excites the bursty subtype, and first inhibits the other.",
    "12 copies of one motif in the membrane potential of a patched cell.",
]


def run_demo(folder: Path, seed: int, progress: TaskProgress | None) -> tuple[Results, Path]:
    """Return the results and their file. Only a simulated file is ever replaced."""
    with explain_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
    output = folder / "simulated.nwb"
    settings = Settings.from_arguments(
        seed=seed,
        states=("behaviour:tags",),
        events=("stimulus",),
        subtype_state="waking",
        overwrite=is_simulated_nwb(output),
    )
    block = simulate.session(rng=seed)
    vm = simulate.membrane_potential(
        duration=60 * pq.s,
        n_motifs=1,
        n_copies=12,
        spike_rate=0.5 * pq.Hz,
        locked_spikes=True,
        rng=seed,
    )
    vm.annotate(location="patched cell")
    block.segments[0].analogsignals.append(vm)
    block.name = "simulated CA1 session and membrane potential"
    block.description = "Spikes, LFP and a membrane potential simulated by nwb-isi. Not real."
    planted = {"planted": _PLANTED}
    return annotate_with(block, output, settings, progress=progress, provenance=planted), output
