"""Declares the stored tables of the LFP's states, of the evidence for them, and of its spectra."""

from nwb_isi.declare.columns import STATE, STATUS, Column, Table

SLOW_WAVE, THETA, RIPPLE = "slow_wave", "theta", "ripple"

_DETECTED_STATE = Column("state", "text", "`slow_wave`, `theta` or `ripple`.")
_CHANNEL = Column("channel", "text", "The LFP channel.")

BRAIN_STATES = Table(
    "brain_states",
    "ecephys",
    "BrainStates",
    "Epochs found in the LFP. Those of different states may overlap, and so may ripples.",
    (
        Column("start_time", "float", "When the epoch starts.", "s"),
        Column("stop_time", "float", "When the epoch ends.", "s"),
        _DETECTED_STATE,
    ),
    given_when="from a recording with an LFP",
)

LFP_DETECTORS = Table(
    "lfp_detectors",
    "ecephys",
    "LfpDetectors",
    "The evidence behind each kind of state that was sought in the LFP.",
    (
        _DETECTED_STATE,
        _CHANNEL,
        STATUS,
        Column("caveat", "text", "Why the epochs deserve a look, if they do."),
        Column(
            "threshold",
            "float",
            "Theta/delta power (slow_wave), theta/delta envelope (theta), or the envelope in "
            "`signal_unit` (ripple).",
        ),
        Column("signal_unit", "text", "The unit of the LFP."),
        Column("n_epochs", "float", "Epochs found; NaN where none were sought."),
        Column("duration", "float", "The time that they cover.", "s"),
        Column("searched_duration", "float", "The time that was searched.", "s"),
        Column("modes_p_value", "float", "Test of one mode of the log ratio against more."),
        Column("ratio_edges", "float", "Bin edges of log10 theta/delta power.", ragged=True),
        Column("ratio_shares", "float", "The share of time in each bin.", ragged=True),
    ),
)

LFP_SPECTRA = Table(
    "lfp_spectra",
    "ecephys",
    "LfpSpectra",
    "Welch spectra of the LFP: whole, and in each state.",
    (
        STATE,
        _CHANNEL,
        STATUS,
        Column("signal_unit", "text", "The unit of the LFP."),
        Column("duration", "float", "The time that the windows cover.", "s"),
        Column("resolution", "float", "1 / the mean length of a window, weighted by time.", "Hz"),
        Column("peak_frequency", "float", "Where the smoothed power is highest.", "Hz"),
        Column("frequencies", "float", "The frequencies of `power`.", "Hz", ragged=True),
        Column("power", "float", "Density, in `signal_unit` squared per hertz.", ragged=True),
        Column("bin_edges", "float", "The edges of the bins of `percent`.", "Hz", ragged=True),
        Column("percent", "float", "Per cent of the range's power in each bin.", ragged=True),
    ),
    given_when="from a recording with an LFP",
)

TABLES = (BRAIN_STATES, LFP_DETECTORS, LFP_SPECTRA)
