"""Words the LFP's spectra and states for the summary, the report and the methods paragraph."""

from collections.abc import Iterator

from nwb_isi.declare.columns import ALL, OK, Row
from nwb_isi.declare.report import Card, Finding, Rank, format_span
from nwb_isi.declare.results import RunTables
from nwb_isi.states.tables import LFP_DETECTORS, LFP_SPECTRA
from nwb_isi.text import format_count, shorten_list

_LFP_RANK = Rank(fold_order=70, card=Card(110, ("LFP spectra",)))


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield the finding "LFP": the peaks of its spectra, and the time spent in each state."""
    if LFP_DETECTORS.name not in results:
        return
    detectors, spectra = results[LFP_DETECTORS.name], results[LFP_SPECTRA.name]
    peaks = [
        f"{row.peak_frequency:.1f} Hz {'overall' if row.state == ALL else f'in {row.state!s}'}"
        for row in spectra[spectra["status"] == OK].itertuples()
    ]
    spectrum = f"peaks at {', '.join(shorten_list(peaks, 7))}" if peaks else "could not be taken"
    lines = [f"The spectrum of {detectors['channel'].iloc[0]} {spectrum}."]
    yield Finding(
        "LFP", lines + [_describe_detector(row) for row in detectors.to_dict("records")], _LFP_RANK
    )


def _describe_detector(row: Row) -> str:
    """Return a line on what a row of `lfp_detectors` found, or why it could not run."""
    if row["status"] != OK:
        return f"{row['state']}: not sought, as {row['status']}"
    fraction = row["duration"] / row["searched_duration"]
    line = (
        f"{row['state']}: {format_count(int(row['n_epochs']), 'epoch')}, {fraction:.0%} of the time"
    )
    return f"{line}; {row['caveat']}" if row["caveat"] else f"{line}."


def methods(results: RunTables) -> Iterator[str]:
    """Yield the sentences of the methods paragraph on the LFP's spectra and states."""
    if not results.has_values("lfp_detectors"):
        return
    settings = results.settings
    yield (
        "LFP spectra were taken by Welch's method. Slow-wave epochs had a low ratio of "
        f"theta ({format_span(settings.slow_wave_theta_band, 'Hz')}) to delta "
        f"({format_span(settings.delta_band, 'Hz')}) power "
        f"for over {settings.slow_wave_duration:g} s; "
        "theta epochs had a ratio of theta "
        f"({format_span(settings.theta_band, 'Hz')}) to delta envelope "
        f"over {settings.theta_sd:g} SD above its mean; ripples had a "
        f"{format_span(settings.ripple_band, 'Hz')} envelope over {settings.ripple_sd:g} SD above "
        "its mean."
    )
