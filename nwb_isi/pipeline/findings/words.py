"""The small grammar of the findings."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

ALPHA = 0.05
"""The level at which a finding is worded as clear, where no setting gives one."""


class Finding(NamedTuple):
    """A few sentences under a title."""

    title: str
    lines: list[str]


def counted(n: int, noun: str, plural: str = "") -> str:
    """Return "1 unit" or "2,000 units"."""
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def first_few(items: Sequence[str], most: int) -> list[str]:
    """Return the items, with a count in place of those beyond `most`."""
    if len(items) <= most:
        return list(items)
    return [*items[: most - 1], f"and {len(items) - most + 1:,} more"]


def by_reason(things: Iterable[tuple[str, str]]) -> list[str]:
    """Return a line for each reason, with the first few names that it applies to."""
    names: dict[str, list[str]] = {}
    for name, reason in things:
        names.setdefault(reason, []).append(name)
    return [f"{', '.join(first_few(alike, 4))}: {reason}" for reason, alike in names.items()]


def p_value(value: float) -> str:
    return f"p = {value:.2g}" if value >= 1e-4 else "p < 0.0001"
