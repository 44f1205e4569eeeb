"""Declares the stored tables of responses to events, light pulses and drugs."""

from nwb_isi.declare.columns import STATE, STATUS, UNIT, UNIT_NAME, Column, Table

NO_RESPONSE = "no response"
WITHIN_ANIMALS = "permutation within animals"

_EVENT = Column("event", "text", "The name of the events.")
_N_EVENTS = Column("n_events", "int", "Events used: wholly observed, and not overlapping.")
_BASELINE_RATE = Column("baseline_rate", "float", "Firing rate in the baseline.", "Hz")

EVENT_RESPONSES = Table(
    "event_responses",
    "ecephys",
    "EventResponses",
    "How each unit's firing changes after each kind of event.",
    (
        UNIT,
        UNIT_NAME,
        _EVENT,
        STATUS,
        _N_EVENTS,
        Column(
            "response_class",
            "text",
            "Exc, Inh or None in the early and middle window, as in `Exc-Inh`; or `no response`.",
        ),
        Column("p_value", "float", "For a change in either window: twice the smaller p-value."),
        _BASELINE_RATE,
        Column("early_rate", "float", "Firing rate in the early window.", "Hz"),
        Column("middle_rate", "float", "Firing rate in the middle window.", "Hz"),
        Column("early_z", "float", "The early count, in SDs of the counts of rotated trials."),
        Column("middle_z", "float", "The middle count, in SDs of the counts of rotated trials."),
        Column("early_p_value", "float", "Two-sided test of the early window."),
        Column("middle_p_value", "float", "Two-sided test of the middle window."),
        Column(
            "latency",
            "float",
            "When the first response begins, from the event; NaN without a response.",
            "s",
            optional=True,
        ),
        Column("bin_start", "float", "Start of the histogram's first bin, from the event.", "s"),
        Column("bin_size", "float", "Width of the histogram's bins.", "s"),
        Column("rates", "float", "The peri-event histogram.", "Hz", ragged=True),
        Column(
            "z_scores",
            "float",
            "The histogram in SDs of the baseline's bins; empty if those are all equal.",
            ragged=True,
        ),
        Column(
            "raster_offsets",
            "float",
            "Spike times from the event in the first trials: at most 30 trials and 1,000 spikes.",
            "s",
            ragged=True,
        ),
        Column("raster_counts", "int", "How many of those spikes each trial has.", ragged=True),
    ),
    kept_if_unselected=("event",),
    given_when="with --events",
)

LIGHT_RESPONSES = Table(
    "light_responses",
    "ecephys",
    "LightResponses",
    "The first spike of each unit after pulses of light.",
    (
        UNIT,
        UNIT_NAME,
        _EVENT,
        STATUS,
        _N_EVENTS,
        Column("latency", "float", "Mean delay of the first spike in the window.", "s"),
        Column("jitter", "float", "SD of that delay; NaN with fewer than two spikes.", "s"),
        Column("reliability", "float", "Share of the pulses with a spike in the window."),
        Column("chance_reliability", "float", "That share for an equal time before the pulse."),
        Column("p_value", "float", "One-sided sign test of reliability against chance."),
        Column("median_latency", "float", "Median delay of the first spike.", "s", optional=True),
        Column(
            "robust_jitter",
            "float",
            "1.4826 times that delay's median absolute deviation; NaN with fewer than two spikes.",
            "s",
            optional=True,
        ),
    ),
    kept_if_unselected=("event",),
    given_when="with --light-pulses",
    known_for=("latency", "jitter", "reliability", "median_latency", "robust_jitter"),
)

DRUG_RESPONSES = Table(
    "drug_responses",
    "ecephys",
    "DrugResponses",
    "Each unit's cumulative spike count around a drug, against its baseline's rate.",
    (
        UNIT,
        UNIT_NAME,
        _EVENT,
        STATUS,
        _BASELINE_RATE,
        Column("drug_rate", "float", "Firing rate after the drug.", "Hz"),
        Column("rate_ratio", "float", "The rate after the drug over the baseline's."),
        Column("offsets", "float", "Times from the drug.", "s", ragged=True),
        Column("cumulative_counts", "int", "Spikes from the first offset to each.", ragged=True),
        Column("expected_counts", "float", "Those counts at the baseline's rate.", ragged=True),
        Column(
            "sham_ratios",
            "float",
            "The rate ratio at sham times before any drug; NaN where their baseline is silent.",
            ragged=True,
            optional=True,
        ),
        Column("sham_ratio_low", "float", "The lowest of those ratios.", optional=True),
        Column("sham_ratio_high", "float", "The highest of those ratios.", optional=True),
        Column(
            "sham_scale",
            "float",
            "The length of the sham windows over that of the real ones; at most 1.",
            optional=True,
        ),
    ),
    kept_if_unselected=("event",),
    given_when="with --drug-time",
    known_for=("rate_ratio",),
)

SUBTYPE_RESPONSES = Table(
    "subtype_responses",
    "ecephys",
    "SubtypeResponses",
    "Subtype against class of response, for each event, state and group.",
    (
        _EVENT,
        STATE,
        Column("group", "text", "The units that were clustered together; `all` is every unit."),
        STATUS,
        Column("n_units", "int", "Units with both a subtype and a class of response."),
        Column("test", "text", "Fisher, or Fisher-Freeman-Halton by Monte Carlo."),
        Column("p_value", "float", "For independence of subtype and class."),
        Column("subtype", "int", "The subtype of each cell of the table.", ragged=True),
        Column("response_class", "text", "The class of each cell of the table.", ragged=True),
        Column("counts", "int", "The units in each cell of the table.", ragged=True),
    ),
)

TABLES = (EVENT_RESPONSES, LIGHT_RESPONSES, DRUG_RESPONSES, SUBTYPE_RESPONSES)
