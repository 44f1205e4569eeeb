"""Puts the fits of the interval models into sentences, for the summary and the report."""

from collections.abc import Iterator

import pandas as pd

from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import ALPHA, MODEL_NAMES, Card, Finding, Rank
from nwb_isi.declare.results import RunTables
from nwb_isi.intervals.models.catalogue import MIXTURE
from nwb_isi.intervals.models.tables import ISI_MIXTURES, ISI_MODELS
from nwb_isi.text import format_count, shorten_list

# The 1% point of √n × distance for a known distribution. A fitted one comes closer still.
_CRITICAL_SCALED_DISTANCE = 1.63
# With very many intervals, a difference too small to see would be significant.
_MIN_VISIBLE_DISTANCE = 0.01
_MODELS_RANK = Rank(fold_order=90, card=Card(90, ("histogram", "cumulative")))


def is_poor_fit(distances: pd.Series, n_intervals: pd.Series) -> pd.Series:
    """Mark the Kolmogorov–Smirnov distances that are neither chance nor negligible."""
    return (distances > _MIN_VISIBLE_DISTANCE) & (
        distances > _CRITICAL_SCALED_DISTANCE / n_intervals**0.5
    )


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield which models fit best, how often the gamma is rejected, and how close the fits are."""
    if ISI_MODELS.name not in results:
        return
    table = results[ISI_MODELS.name]
    fitted = table[table["status"] == OK]
    whole = fitted[fitted["state"] == ALL]
    if whole.empty:
        return
    wins = whole["best_model"].value_counts()
    named = shorten_list(
        [f"{MODEL_NAMES.get(str(model), model)} {n:,}" for model, n in wins.items()], 4
    )
    lines = [f"Best model by BIC, of {format_count(len(whole), 'unit')}: {', '.join(named)}."]
    if len(tested := whole["gamma_ks_p_value"].dropna()):
        lines.append(
            f"A single gamma is rejected (calibrated p < {ALPHA}) in {(tested < ALPHA).sum():,} of "
            f"{format_count(len(tested), 'unit')}."
        )
    if "best_ks_distance" in whole:
        lines += _describe_distances(whole, results.get(ISI_MIXTURES.name, ISI_MIXTURES.frame()))
    states = fitted[fitted["state"] != ALL].groupby("state", sort=False)
    splits = [_describe_two_modes(str(state), rows) for state, rows in states]
    yield Finding(
        "Models", lines + shorten_list([line for line in splits if line], 3), _MODELS_RANK
    )


def _describe_distances(whole: pd.DataFrame, mixtures: pd.DataFrame) -> list[str]:
    n_poor = is_poor_fit(whole["best_ks_distance"], whole["n_intervals"]).sum()
    lines = [
        f"Even the best model fits poorly in {n_poor:,} of "
        f"{format_count(len(whole), 'unit')}. Median "
        f"Kolmogorov–Smirnov distance: {whole['gamma_ks_distance'].median():.3f} for the gamma, "
        f"{whole['best_ks_distance'].median():.3f} for the best model."
    ]
    best_bic = whole.set_index("unit").filter(regex="_bic$").min(axis=1)
    for size, rows in mixtures[mixtures["state"] == ALL].groupby("n_components"):
        wins = (rows["bic"].to_numpy() < best_bic.reindex(rows["unit"]).to_numpy()).sum()
        lines.append(
            f"A mixture of {size!s} log-normals beats it by BIC in {wins:,} (median distance "
            f"{rows['ks_distance'].median():.3f})."
        )
    return lines


def _describe_two_modes(state: str, rows: pd.DataFrame) -> str:
    """Describe a state in which most units are best described by bursts and a slower rhythm."""
    split = rows[rows["best_model"] == MIXTURE]
    split = split[split["mixture_shape_2"] > split["mixture_shape_1"]]
    if 2 * len(split) <= len(rows):
        return ""
    return (
        f"In {state}, two gammas fit best in {len(split):,} of {format_count(len(rows), 'unit')}; "
        f"the more regular one has a median of {split['mixture_frequency'].median():#.3g} Hz."
    )


def methods(results: RunTables) -> Iterator[str]:
    """Yield the sentences for a Methods section on how the models were fitted and tested."""
    if not results.has_values("isi_models"):
        return
    settings = results.settings
    yield (
        "Eight models, among them a mixture of two gammas, were compared by BIC. The gamma's fit "
        f"was tested by a Kolmogorov–Smirnov distance against {settings.ks_draws:,} simulated "
        "draws that allow for the fitted parameters and the clock's resolution."
    )
    if ISI_MIXTURES.name in results:
        yield "Mixtures of two and three log-normals were fitted by maximum likelihood."
