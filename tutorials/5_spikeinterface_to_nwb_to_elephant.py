# %% [markdown]
# # From a SpikeInterface sorting to an NWB file and on to Elephant
#
# No file is needed between the steps. **The data here is simulated.** For your own, change the line
# below to your sorting or `SortingAnalyzer`. This needs `pip install spikeinterface`.

# %%
from datetime import UTC, datetime

import numpy as np
import pynwb
import quantities as pq
import spikeinterface.core as si
from elephant.statistics import fanofactor

import nwb_isi

rng = np.random.default_rng(0)
samples = {k: rng.gamma(k, 3000 / k, 3000).cumsum().astype(int) for k in (2, 4, 8)}
sorting = si.NumpySorting.from_unit_dict([samples], 30_000)  # the line to change

# %% [markdown]
# ## Analyse
#
# `analyse` gives what `annotate` would write. `units()` joins it to a row a unit.

# %%
results = nwb_isi.analyse(sorting)
units = results.units()
print(units[["unit_name", "firing_rate", "gamma_shape", "best_model"]])

# %% [markdown]
# ## Add the results to your NWB file
#
# This could as well be the `NWBFile` of a NeuroConv conversion. You write it as you always do.

# %%
nwbfile = pynwb.NWBFile("Simulated gamma processes.", "simulated", datetime.now(UTC))
for unit in sorting.unit_ids:
    nwbfile.add_unit(spike_times=sorting.get_unit_spike_train(unit, return_times=True))
results.add_to(nwbfile)
with pynwb.NWBHDF5IO("sorted.nwb", "w") as io:
    io.write(nwbfile)

# %% [markdown]
# ## A null model for Elephant
#
# A fit gives Elephant's generator of trains like it. Do the first unit's counts in 5 s windows vary
# more than those of a gamma process with its intervals? Slow changes of rate would make them.

# %%
train = nwb_isi.read(nwbfile).segments[0].spiketrains[0]
process = nwb_isi.fit_gamma(train).process(t_start=train.t_start, t_stop=train.t_stop)


def fano(spikes):
    starts = np.arange(float(train.t_start), float(train[-1]) - 5, 5) * pq.s
    return fanofactor([spikes.time_slice(start, start + 5 * pq.s) for start in starts])


real, null = fano(train), [fano(drawn) for drawn in process.generate_n_spiketrains(19)]
print(f"Fano factor {real:.2f}; the null gives {min(null):.2f} to {max(null):.2f}")
