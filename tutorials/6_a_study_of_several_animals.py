# %% [markdown]
# # A study of several animals
#
# Does a lesion change how regularly cells fire? We go from a manifest to a journal's figure, with
# the animal as the sample. **The data here is simulated**: the lesion halves the gamma shape and
# leaves the rate alone. For your own, set `MANIFEST` to [a manifest](../docs/batch.md#a-manifest)
# with the columns `path`, `subject_id` and `condition`.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import nwb_isi

MANIFEST = None  # the line to change

# %% [markdown]
# ## The manifest
#
# Without one, we simulate five animals in each condition, with six cells each. Animals differ from
# one another, so the cells of one animal are not independent samples.


# %%
def simulate_recording(path, shape, rng):
    """Save six gamma processes whose shapes scatter around the animal's."""
    cells = []
    for unit in range(6):
        own_shape, rate = shape * rng.lognormal(0, 0.2), 5 * rng.lognormal(0, 0.3)
        times = rng.gamma(own_shape, 1 / (own_shape * rate), 6000).cumsum()
        cells.append(pd.DataFrame({"unit": unit, "time (s)": times[times < 300]}))
    pd.concat(cells).to_csv(path, index=False)


if MANIFEST is None:
    MANIFEST = Path("simulated_study/study.csv")
    MANIFEST.parent.mkdir(exist_ok=True)
    rng = np.random.default_rng(0)
    rows = []
    for condition, shape in {"control": 6, "lesion": 3}.items():
        for number in range(1, 6):
            animal = f"simulated_{condition}_{number}"
            path = MANIFEST.parent / f"{animal}.csv"
            simulate_recording(path, shape * rng.lognormal(0, 0.15), rng)
            rows.append({"path": path.name, "subject_id": animal, "condition": condition})
    pd.DataFrame(rows).to_csv(MANIFEST, index=False)

print(Path(MANIFEST).read_text(encoding="utf-8"))

# %% [markdown]
# ## Annotate each recording
#
# A recording that fails doesn't stop the others, so look at `status`. A second run redoes only the
# rows that you have edited. The command is `nwb-isi batch study.csv -o annotated`.

# %%
summary = nwb_isi.batch(MANIFEST, "annotated", only="intervals")
print(summary["status"].value_counts())

# %% [markdown]
# ## Compare the conditions
#
# Cells are averaged within each recording, and recordings within each animal. Quote the ratio with
# its interval, and the p-value that is [corrected over the measures](../docs/comparisons.md).
# The column `p_value` takes each cell as a sample, which overstates the evidence.
# The command is `nwb-isi compare annotated --by condition -o pooled --report`.

# %%
pooled = nwb_isi.compare("annotated", by="condition")
tests = pooled["group_tests"].query("state == 'all'").set_index("measure")
print(tests[["nested_ratio", "nested_ratio_low", "nested_ratio_high", "nested_corrected_p_value"]])

# %% [markdown]
# ## The figure and the methods
#
# Points are cells, and rings are their animals' means. The page ends with a methods paragraph that
# gives the numbers of animals, recordings and units.

# %%
with plt.rc_context({"font.size": 7, "pdf.fonttype": 42}):
    figure, axes = plt.subplots(2, figsize=(3.5, 3.5), layout="constrained")
    for ax, column in zip(axes, ["gamma_shape", "firing_rate"], strict=True):
        nwb_isi.plots.plot_groups(pooled, by="condition", column=column, ax=ax)
    figure.savefig("study.pdf")

nwb_isi.report(pooled, "study.html", overwrite=True)
