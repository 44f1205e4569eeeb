"""What laboratories and converters call the columns of units and electrodes.

The readers and the analyses of cells ask here which column holds a sorting label, a region, a peak
channel and so on. `COLUMNS` is the one list of them; the manual shows it. Within a role, earlier
rows prevail.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from nwb_isi.text import as_text

GOOD, MUA, NOISE = "good", "mua", "noise"
NEITHER = "neither"
"""A verdict that leaves open whether the unit is a single one. Its sorting label is empty."""

LABEL, REGION, PEAK, PROBE = "label", "region", "peak channel", "probe"
WAVEFORM_RATE, BAD, USABLE = "waveforms' rate", "bad electrode", "usable electrode"
USUAL_RATE = "waveforms' rate in Hz, if none is stated"
ISOLATION_DISTANCE, L_RATIO, QUALITY = "isolation distance", "L-ratio", "quality check"

ID, ROW, ROW_FROM_1 = "an electrode's id", "a row of the electrodes", "a row, counted from 1"
ON_PROBE = "a position on the unit's probe"
AMONG_SORTED = "a position among the probe's sorted channels, so the waveform's peak prevails"

LABEL_WORDS = {
    NOISE: ("noise", "noisy", "artifact", "artefact", "reject", "rejected"),
    MUA: ("mua", "multi", "multi-unit", "multi-unit activity", "mu", "non-soma mua"),
    # Bombcell gives this name to single units and to multi-unit activity alike.
    NEITHER: ("non-soma", "non-somatic"),
    GOOD: (
        *("good", "sua", "su", "single", "single unit", "accept", "accepted"),
        *("excellent", "fair", "poor", "non-soma good"),
    ),
}
"""`good` stands for any label of a single unit, whatever its grade."""

NO_REGION = frozenset(
    (
        *("", "unknown", "none", "null", "na", "nan", "undefined", "unspecified", "notspecified"),
        *("notavailable", "notapplicable", "unassigned", "noarea", "void", "outofbrain"),
    )
)
"""What stands for no region, once normalised. So does a text without letters or digits."""


class Convention(NamedTuple):
    """The names that some laboratories or tools (`used_by`) give to columns with one role."""

    role: str
    names: tuple[str, ...]
    used_by: str
    reading: Any = None
    """By role: the labels' codes, `Limits`, the ways to count channels, or a rate in hertz."""


class Limits(NamedTuple):
    """The range in which a quality measure passes."""

    lowest: float = -np.inf
    highest: float = np.inf

    def __str__(self) -> str:
        return (
            f"passes from {self.lowest:g}"
            if self.highest == np.inf
            else f"passes up to {self.highest:g}"
        )


PHY_ANNOTATIONS = {0: NOISE, 1: MUA, 2: GOOD, 3: GOOD}
"""The Steinmetz data sets count 2 and over as good, although Phy calls 3 unsorted."""

_IBL_SCORE = "ibl_quality_score"
_IBL_COLUMNS = frozenset(("ks2label", "noisecutoff", "slidingrpviol"))

COLUMNS = (
    Convention(LABEL, ("curation_label",), "Frank (Spyglass)"),
    Convention(LABEL, ("cell_explorer_label",), "CellExplorer", {"bad": NOISE}),
    Convention(LABEL, ("phy_annotations",), "Steinmetz", PHY_ANNOTATIONS),
    Convention(LABEL, ("group", "cluster_group"), "Phy, Denman"),
    Convention(LABEL, ("quality",), "Allen, Svoboda, NeuroConv, SpikeInterface"),
    Convention(LABEL, ("unit_quality",), "Svoboda"),
    Convention(LABEL, ("label", "sort_label", "cluster_quality", "unit_type"), "others"),
    Convention(LABEL, ("is_sua",), "others", {0: MUA, 1: GOOD, "false": MUA, "true": GOOD}),
    Convention(LABEL, ("bc_unitType", "bombcell_label"), "Bombcell"),
    Convention(LABEL, ("decoder_label", "unitrefine_label"), "AIND"),
    Convention(LABEL, ("KSLabel", "ks2_label", "kilosort2_label"), "Kilosort, IBL"),
    Convention(LABEL, (_IBL_SCORE,), "IBL", {1: GOOD}),
    Convention(ISOLATION_DISTANCE, ("isolation_distance",), "Allen, AIND, SpikeInterface"),
    Convention(ISOLATION_DISTANCE, ("isolation_dist", "iso_distance", "iso_dist"), "others"),
    Convention(ISOLATION_DISTANCE, ("IsolDist", "isoD"), "Rutishauser, Bombcell"),
    Convention(ISOLATION_DISTANCE, ("waveforms_isolation_distance",), "Rutishauser"),
    Convention(L_RATIO, ("l_ratio",), "Allen, AIND, SpikeInterface, Bombcell"),
    Convention(QUALITY, ("default_qc",), "AIND", Limits(lowest=1)),
    Convention(QUALITY, (_IBL_SCORE,), "IBL", Limits(lowest=1)),
    Convention(QUALITY, ("isi_violations_ratio",), "AIND, SpikeInterface", Limits(highest=0.5)),
    Convention(QUALITY, ("isi_violations",), "Allen", Limits(highest=0.5)),
    Convention(QUALITY, ("amplitude_cutoff",), "Allen, SpikeInterface", Limits(highest=0.1)),
    Convention(REGION, ("structure",), "AIND"),
    Convention(REGION, ("location",), "NWB, Buzsáki"),
    Convention(REGION, ("region", "brain_region"), "Buzsáki"),
    Convention(REGION, ("brain_area",), "NeuroConv, SpikeInterface"),
    Convention(REGION, ("ecephys_structure_acronym", "structure_acronym"), "Allen"),
    Convention(REGION, ("allen_location", "beryl_location"), "IBL"),
    Convention(REGION, ("anno_name",), "Svoboda"),
    Convention(REGION, ("brain_reg",), "Denman"),
    Convention(REGION, ("area", "acronym"), "others"),
    Convention(PEAK, ("peak_channel_id",), "Allen", (ID,)),
    Convention(PEAK, ("max_electrode",), "IBL, Buzsáki, NeuroConv", (ROW,)),
    Convention(PEAK, ("maximum_amplitude_channel",), "IBL", (ON_PROBE,)),
    Convention(PEAK, ("extremum_channel_index",), "AIND", (AMONG_SORTED,)),
    Convention(PEAK, ("peak_channel",), "Steinmetz", (ROW_FROM_1, ROW, ON_PROBE, ID)),
    Convention(PEAK, ("max_channel", "peak_electrode"), "others", (ID, ROW, ROW_FROM_1, ON_PROBE)),
    Convention(PROBE, ("electrode_group", "electrode_group_name"), "NWB, AIND"),
    Convention(PROBE, ("probe_name", "device_name", "probe"), "IBL, AIND"),
    Convention(WAVEFORM_RATE, ("sampling_rate",), "Steinmetz, Svoboda"),
    Convention(WAVEFORM_RATE, ("sampling_frequency", "waveform_sampling_rate"), "others"),
    Convention(USUAL_RATE, ("peak_channel_id",), "Allen", 30_000.0),
    Convention(USUAL_RATE, (_IBL_SCORE, "maximum_amplitude_channel"), "IBL", 30_000.0),
    Convention(USUAL_RATE, ("decoder_label", "default_qc"), "AIND", 30_000.0),
    Convention(BAD, ("bad_electrode", "bad_channel", "bad", "is_bad"), "Buzsáki, Frank"),
    Convention(BAD, ("isBadChannel",), "others"),
    Convention(USABLE, ("valid_data", "is_data_valid", "good", "is_good"), "Allen"),
    Convention(USABLE, ("channel_quality", "channel_labels"), "SpikeInterface"),
)


@lru_cache(maxsize=4096)
def normalise_name(name: str) -> str:
    """Return a name without case, spaces or punctuation, so that its spellings agree."""
    return re.sub(r"[\W_]", "", name.casefold())


_LABEL_OF_WORD = {
    normalise_name(word): label for label, words in LABEL_WORDS.items() for word in words
}


def find_role_columns(role: str, columns: Mapping[str, object]) -> Iterator[tuple[str, Convention]]:
    """Yield each name in `columns` that has the role, and its convention, the best first."""
    spelled = {normalise_name(str(name)): name for name in columns}
    for convention in COLUMNS:
        if convention.role == role:
            for name in filter(spelled.__contains__, map(normalise_name, convention.names)):
                yield spelled[name], convention


def read_sorting_label(annotations: Mapping[str, object]) -> str:
    """Return a unit's label, `good`, `mua` or `noise`, or "" if it has none.

    The most reliable column that gives one of them decides.

    >>> read_sorting_label({"KSLabel": "good", "quality": "Artifact"})
    'noise'
    >>> read_sorting_label({"quality": 3})
    ''
    """
    for name, convention in find_role_columns(LABEL, annotations):
        value = annotations[name]
        cells = np.ravel(value) if isinstance(value, list | tuple | np.ndarray) else [value]
        labels = {label for cell in cells for label in _read_labels(cell, convention.reading or {})}
        if verdict := next((label for label in LABEL_WORDS if label in labels), ""):
            return "" if verdict == NEITHER else verdict
    return ""


def _read_labels(cell: object, codes: Mapping[object, str]) -> list[str | None]:
    """Return what each number or word of a cell means. `codes` are the column's own."""
    if isinstance(cell, Real | np.bool_):
        return [codes.get(cell)]
    words = map(normalise_name, as_text(cell).split(","))
    return [codes.get(word) or _LABEL_OF_WORD.get(word) for word in words]


def add_ibl_scores(units: Sequence[dict[str, object]]) -> None:
    """Copy `label` to `ibl_quality_score`, where it is the fraction of IBL's three checks passed.

    Elsewhere a `label` of 0 or 1 may be a cluster's number, so it takes a third, or another of
    IBL's columns, to tell.
    """
    scored = [unit for unit in units if isinstance(unit.get("label"), Real)]
    scores = np.array([unit["label"] for unit in scored], dtype=np.float64)
    is_third = np.isclose(scores[~np.isnan(scores), None], np.arange(4) / 3, atol=0.01)
    has_ibl_column = any(
        normalise_name(name) in _IBL_COLUMNS for unit in scored[:1] for name in unit
    )
    if is_third.any(axis=1).all() and (has_ibl_column or is_third[:, 1:3].any()):
        for unit in scored:
            unit.setdefault(_IBL_SCORE, unit["label"])
