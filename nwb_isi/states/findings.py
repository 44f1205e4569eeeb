"""What was found in the LFP."""

from collections.abc import Iterator
from typing import Any

from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import Card, Finding, Rank, span
from nwb_isi.declare.results import RunTables
from nwb_isi.states.tables import LFP_DETECTORS, LFP_SPECTRA
from nwb_isi.text import counted, first_few

_LFP_RANK = Rank(fold_order=70, card=Card(110, ("LFP spectra",)))


def findings(results: RunTables) -> Iterator[Finding]:
    if LFP_DETECTORS.name not in results:
        return
    detectors, spectra = results[LFP_DETECTORS.name], results[LFP_SPECTRA.name]
    peaks = [
        f"{row.peak_frequency:.1f} Hz {'overall' if row.state == ALL else f'in {row.state!s}'}"
        for row in spectra[spectra["status"] == OK].itertuples()
    ]
    spectrum = f"peaks at {', '.join(first_few(peaks, 7))}" if peaks else "could not be taken"
    lines = [f"The spectrum of {detectors['channel'].iloc[0]} {spectrum}."]
    yield Finding("LFP", lines + [_detected(row) for row in detectors.itertuples()], _LFP_RANK)


def _detected(row: Any) -> str:
    if row.status != OK:
        return f"{row.state}: not sought, as {row.status}"
    share = row.duration / row.searched_duration
    line = f"{row.state}: {counted(int(row.n_epochs), 'epoch')}, {share:.0%} of the time"
    return f"{line}; {row.caveat}" if row.caveat else f"{line}."


def methods(results: RunTables) -> Iterator[str]:
    if not results.has_values("lfp_detectors"):
        return
    s = results.settings
    yield (
        "LFP spectra were taken by Welch's method. Slow-wave epochs had a low ratio of "
        f"theta ({span(s.slow_wave_theta_band, 'Hz')}) to delta ({span(s.delta_band, 'Hz')}) "
        f"power for over {s.slow_wave_duration:g} s; theta epochs had a ratio of theta "
        f"({span(s.theta_band, 'Hz')}) to delta envelope over {s.theta_sd:g} SD above its mean; "
        f"ripples had a {span(s.ripple_band, 'Hz')} envelope over {s.ripple_sd:g} SD above "
        "its mean."
    )
