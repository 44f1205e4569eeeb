"""Turns names, labels and counts into text that is safe to store and pleasant to read.

Files hold names as bytes, in odd encodings or with control characters. Readers, the store and the
messages all pass them through here.
"""

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Sequence, Sized


def as_text(value: object) -> str:
    """Return anything as text. None is empty, and bytes that are not UTF-8 are read as Latin-1.

    >>> as_text(None), as_text("é".encode()), as_text("é".encode("latin-1")), as_text(7)
    ('', 'é', 'é', '7')
    """
    if isinstance(value, str):
        text = value
        try:
            # h5py hands over undecodable bytes of an attribute as lone surrogates.
            value = text.encode("utf-8", "surrogateescape")
        except UnicodeEncodeError:
            return escape_non_utf8(text)
    if not isinstance(value, bytes):
        return "" if value is None else str(value)
    try:
        return value.decode("utf-8")
    except UnicodeDecodeError:
        return value.decode("latin-1")


def escape_non_utf8(text: str) -> str:
    """Escape what UTF-8 can't hold, such as the undecodable bytes of a file's name."""
    return text.encode("utf-8", "backslashreplace").decode("utf-8")


def suggest_name(name: str, known: Iterable[str]) -> str:
    """Return a question that offers the closest of the known names, or "" if none is close."""
    close = difflib.get_close_matches(name[:80], list(known), n=1)
    return f"Did you mean {close[0]}?" if close else ""


def format_count(n: int, noun: str, plural: str = "") -> str:
    """Return a count with its noun, such as "1 unit" or "2,000 units"."""
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def shorten_list(items: Sequence[str], limit: int) -> list[str]:
    """Return the items, with a count in place of those beyond `limit`."""
    if len(items) <= limit:
        return list(items)
    return [*items[: limit - 1], f"and {len(items) - limit + 1:,} more"]


def make_unique(names: Sequence[str]) -> list[str]:
    """Return the names, with " (2)", " (3)" and so on after each later use of one.

    >>> make_unique(["7", "8", "7"])
    ['7', '8', '7 (2)']
    """
    taken = set(names)
    uses: Counter[str] = Counter()
    unique = []
    for name in names:
        uses[name] += 1
        candidate = name
        if uses[name] > 1:
            while (candidate := f"{name} ({uses[name]})") in taken:
                uses[name] += 1
            taken.add(candidate)
        unique.append(candidate)
    return unique


def make_storable(text: str) -> str:
    """Escape what HDF5 text can't hold: NUL, and the undecodable bytes of a file's name."""
    return escape_non_utf8(text.replace("\0", "\\0"))


def make_object_name(name: str) -> str:
    """Return a name that NWB allows for a group."""
    return re.sub(r"[/\\:]|^\.$", "_", make_storable(name))


def make_printable(text: str) -> str:
    """Escape control characters, with which a unit's name could rewrite the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


class Readable:
    """A base class that shows a dataclass in one short line, with long arrays as their size."""

    def __repr__(self) -> str:
        parts = (
            f"{name}={_format_briefly(value)}"
            for name, value in vars(self).items()
            if name[0] != "_"
        )
        return f"{type(self).__name__}({', '.join(parts)})"


def _format_briefly(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}"
    if isinstance(value, str | int) or not isinstance(value, Sized):
        return repr(value)
    if hasattr(value, "tolist") and getattr(value, "ndim", 0) == 1 and len(value) <= 6:
        return f"[{', '.join(map(_format_briefly, value.tolist()))}]"
    return f"<{format_count(len(value), 'value')}>"
