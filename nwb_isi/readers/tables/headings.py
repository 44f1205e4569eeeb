"""Interpret a column's heading: what the column holds, and in which unit of time.

The patterns here are the one list of headings that a table of spikes is recognised by.
"""

import re
import unicodedata
from dataclasses import dataclass

_TIME_UNIT_SPELLINGS = {
    "s": r"s|secs?|seconds?",
    "ms": r"ms|msecs?|millisec(ond)?s?",
    "us": r"[uµμ](s|secs?)|microsec(ond)?s?",
    "ns": r"ns|nsecs?|nanosec(ond)?s?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    "samples": r"samples?|ticks?|frames?",
}
_ID_SUFFIX = r"(id|ids|name|number|num|no|nr|idx|index|label)?"
_ROLES = {
    "time": r"(spike|spk|peak)?(times?|timestamps?|ts)|t|spikes",
    "sample": r"(spike)?(samples?|ticks?|frames?)(index|number)?|timesteps?",
    "unit": rf"(spike)?(units?|clusters?|neurons?|cells?|senders?|gid){_ID_SUFFIX}",
    "channel": rf"(channel|chan|ch|electrode|tetrode|shank){_ID_SUFFIX}(raw)?",
    "trial": rf"(trial|sweep|rep|repeat|repetition|presentation|episode)s?{_ID_SUFFIX}",
    "session": rf"(session|recording|file|animal|subject|rat|mouse){_ID_SUFFIX}",
    "location": r"location|(brain)?(region|area)",
    "feature": r"(pc|pca|feature|slice|fet)\d+|amplitudes?|(nonlinear)?energy|(peak|valley).*",
    "not spikes": r"(isis?|(interspike)?intervals?|duration|voltage|vm|lfp|current|(firing)?rate"
    r"|(start|stop|end)(time)?|onset|offset)",
}
GROUP_OF_CHANNELS = re.compile(r"tetrode|shank", re.I)
"""No unit lies on two of these, as it may on two channels."""
_MAX_HEADING_LENGTH = 200
_WIDE_BRACKETS = {0xFF08: "(", 0xFF09: ")"}
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]")
_SUFFIXED = re.compile(r"(.+?)(?:[ _]in[ _]|[ _/,.-]+|(?<=[a-z])(?=[A-Z]))([^\W\d_]+)")


@dataclass(frozen=True)
class Heading:
    """A column's heading, split into its name, its role and its unit of time.

    `role` is a key of `_ROLES`, such as "time" or "unit". It and `time_unit` are empty where the
    heading gives none.
    """

    name: str
    role: str = ""
    time_unit: str = ""

    @classmethod
    def from_text(cls, text: str) -> "Heading":
        """Interpret a heading. On a column of times, any word in brackets is taken as its unit.

        >>> Heading.from_text("Spike Time [msec]")
        Heading(name='Spike Time', role='time', time_unit='ms')
        """
        if len(text) > _MAX_HEADING_LENGTH:
            return cls(text)
        text = unicodedata.normalize("NFC", text)
        if match := _BRACKETED.fullmatch(text.translate(_WIDE_BRACKETS)):
            name, unit = match[1], parse_time_unit(match[2])
            if unit or _find_role(name) == "time":
                return cls(name, _find_role(name), unit or match[2])
        if (match := _SUFFIXED.fullmatch(text)) and (unit := parse_time_unit(match[2])):
            # A lone letter is more often part of a unit's name, as in sig001_h.
            role = _find_role(match[1])
            if role in ("time", "not spikes") or (match[2] == "ms" and not role):
                return cls(match[1], role, unit)
        if _find_role(text) == "sample":
            return cls(text, "sample", "samples")
        if len(text) > 1 and (unit := parse_time_unit(text)):
            return cls(text, "time", unit)
        return cls(text, _find_role(text))


def parse_time_unit(word: str) -> str:
    """Return the symbol of the unit of time that the word spells, or an empty string."""
    word = word.strip("()[] ").casefold()
    return next(
        (unit for unit, forms in _TIME_UNIT_SPELLINGS.items() if re.fullmatch(forms, word)), ""
    )


def _find_role(name: str) -> str:
    """Return the key of `_ROLES` that the name matches, or an empty string."""
    letters = re.sub(r"[\W_]", "", name).casefold()
    return next((role for role, forms in _ROLES.items() if re.fullmatch(forms, letters)), "")
