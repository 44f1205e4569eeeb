"""Tells a NeuroExplorer neuron's channel and unit, from its name or else from its header."""

import re
from typing import Any

from nwb_isi.readers.plexon.nex_headers import Variable
from nwb_isi.readers.sorting import UNSORTED

_LETTERED = re.compile(r"(?P<stem>(?P<prefix>.*?)(?P<channel>\d+)_?)(?P<letter>[a-zU])")
_PLEXON_PREFIX = re.compile(r"(sig|dsp|spkc?|ch|chan|channel)_?", re.IGNORECASE)


def sorting_annotations(neurons: list[Variable]) -> list[dict[str, Any]]:
    """Return `channel`, `cluster` and `quality` for each neuron, as far as they are known."""
    names = {neuron.name for neuron in neurons}
    # Scripts that write these files mostly leave every unit number at 0.
    numbered = any(neuron.unit for neuron in neurons)
    annotations = []
    for neuron in neurons:
        channel, unit = (neuron.wire, neuron.unit) if numbered else (None, None)
        if match := _LETTERED.fullmatch(neuron.name):
            channel, unit = int(match["channel"]), unit or _unit_of(match, names)
        found: dict[str, Any] = {"channel": channel, "cluster": unit}
        if unit == 0 or "unsorted" in neuron.name.lower():
            found["quality"] = UNSORTED
        annotations.append({key: value for key, value in found.items() if value is not None})
    return annotations


def _unit_of(match: re.Match[str], names: set[str]) -> int:
    """Return 1 for `sig001a`, 2 for `sig001b`, and 0 for `sig001U`."""
    letter = match["letter"]
    if letter == "U":
        return 0
    # Older exports mark unsorted spikes with an i, which is also the letter of a ninth unit.
    follows_another = match["stem"] + chr(ord(letter) - 1) in names
    if letter in "iu" and _PLEXON_PREFIX.fullmatch(match["prefix"]) and not follows_another:
        return 0
    return ord(letter) - ord("a") + 1
