# %% [markdown]
# # From a Plexon or MClust export to subtypes
#
# Do the cells of a recording fall into subtypes by how they fire?
# **The data here is simulated**, with two subtypes planted. For your own, set `RECORDING` to a
# `.plx` or `.nex` file, a folder of MClust files, or any other [format](../docs/formats/index.md).

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import nwb_isi

RECORDING = None  # the line to change

# %% [markdown]
# Without a recording, we save 70 simulated cells as MClust does: a file each, in ticks of 0.1 ms.
# Each interval gains a refractory period of 1 ms, which the gamma distribution lacks.

# %%
if RECORDING is None:
    RECORDING = Path("simulated_mclust")
    RECORDING.mkdir(exist_ok=True)
    simulated = nwb_isi.simulate.population("ca1", rng=0).segments[0].spiketrains
    for number, train in enumerate(simulated, 1):
        times = train.rescale("s").magnitude + 0.001 * np.arange(len(train))
        ticks = (times * 10_000).round().astype(">u8")
        header = b"%%BEGINHEADER\n% Simulated by nwb-isi\n%%ENDHEADER\n"
        (RECORDING / f"TT1_{number}.t64").write_bytes(header + ticks.tobytes())

# %% [markdown]
# ## Cluster
#
# [ISICA](../docs/subtypes.md) makes each unit a point of gamma shape and cv. Cluster like with
# like: if the recording has several regions or cell classes, add `group_by="location"` or
# `group_by="cell_class"`. The output is a new NWB file with the spikes and the results.

# %%
results = nwb_isi.annotate(RECORDING, "subtypes.nwb", only="intervals,subtypes", overwrite=True)
evidence = results["subtype_evidence"]
print(evidence[["state", "group", "status", "n_subtypes", "jump_k", "p_value"]])

# %% [markdown]
# There are several subtypes only when the test (`p_value`) and the jump method (`jump_k`) both say
# so. One subtype is a result too. Don't trust the number in a group of under about 20 units.
#
# ## Look before you name them
#
# A continuum of cells can also give a low p-value, so look for a gap between the subtypes.

# %%
units = results["isi_statistics"].merge(results["isi_subtypes"], on=["unit", "unit_name", "state"])
print(units.groupby("subtype")[["gamma_shape", "cv", "firing_rate"]].agg(["mean", "sem"]))

figure, ax = plt.subplots(layout="constrained")
nwb_isi.plots.plot_subtypes(results, ax=ax)
figure.savefig("subtypes.pdf")

# %% [markdown]
# `nwb-isi report subtypes.nwb -o subtypes.html` draws the rest of the evidence, and
# [pooling](../docs/pooling.md) finds subtypes across animals.
