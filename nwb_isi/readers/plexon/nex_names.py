"""Tell a NeuroExplorer neuron's channel and unit, from its name or else from its header.

The readers of MAT files and tables use this too, as NeuroExplorer's exports keep these names.
"""

import re

from nwb_isi.readers.plexon.nex_headers import Variable
from nwb_isi.readers.sorting import UNSORTED

NOT_A_NEURON = re.compile(
    r".+_(wf|template)(_.*)?|AllFile.*|((Sweep|Trial|Frame|Rec(ording)?)_?)?(Start|Stop|End)s?"
    r"|StartStop|Strobed.*|(Event|EVT|KBD|DIO|TTL|Keyboard)_?\d*",
    re.IGNORECASE,
)
"""The names of NeuroExplorer's events, intervals and waveforms."""

_LETTERED = re.compile(r"(?P<stem>(?P<prefix>.*?)(?P<channel>\d+)_?)(?P<letter>[a-zU])")
_PLEXON_PREFIX = re.compile(r"(sig|dsp|spkc?|ch|chan|channel)_?", re.IGNORECASE)


def identify_neurons(neurons: list[Variable]) -> list[dict[str, object]]:
    """Return `channel`, `cluster` and `quality` for each neuron, as far as they are known."""
    # Scripts that write these files mostly leave every unit number at 0.
    is_numbered = any(neuron.unit for neuron in neurons)
    from_header = [(neuron.wire, neuron.unit) for neuron in neurons] if is_numbered else None
    return parse_neuron_names([neuron.name for neuron in neurons], from_header)


def parse_neuron_names(
    names: list[str], from_header: list[tuple[int | None, int | None]] | None = None
) -> list[dict[str, object]]:
    """Return `channel`, `cluster` and `quality` for each name, as far as they are known.

    `from_header` has each neuron's channel and unit number, where the file gives them.
    """
    all_names, annotations = set(names), []
    for index, name in enumerate(names):
        channel, unit = from_header[index] if from_header else (None, None)
        if match := _LETTERED.fullmatch(name):
            channel, unit = int(match["channel"]), unit or _parse_unit_letter(match, all_names)
        known: dict[str, object] = {"channel": channel, "cluster": unit}
        if unit == 0 or "unsorted" in name.lower():
            known["quality"] = UNSORTED
        annotations.append({key: value for key, value in known.items() if value is not None})
    return annotations


def _parse_unit_letter(match: re.Match[str], names: set[str]) -> int:
    """Return 1 for `sig001a`, 2 for `sig001b`, and 0 for `sig001U`."""
    letter = match["letter"]
    if letter == "U":
        return 0
    # Older exports mark unsorted spikes with an i, which is also the letter of a ninth unit.
    follows_another = match["stem"] + chr(ord(letter) - 1) in names
    if letter in "iu" and _PLEXON_PREFIX.fullmatch(match["prefix"]) and not follows_another:
        return 0
    return ord(letter) - ord("a") + 1
