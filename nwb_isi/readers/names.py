"""Sort and compare the names of files, units and labels as a person would."""

import re
from collections.abc import Iterable


def make_natural_sort_key(name: str) -> tuple[list[str | int], str]:
    """Return a key that sorts the numbers in a name by their value.

    >>> sorted(["TT10_1", "tt2_1"], key=make_natural_sort_key)
    ['tt2_1', 'TT10_1']
    """
    parts = re.split(r"([0-9]{1,18})", name.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def find_case_clash(names: Iterable[str]) -> list[str]:
    """Return the first two names that differ only in case, if any do.

    >>> find_case_clash(["Wake", "REM", "Wake", "wake"])
    ['Wake', 'wake']
    """
    seen: dict[str, str] = {}
    for name in names:
        if (first := seen.setdefault(name.casefold(), name)) != name:
            return [first, name]
    return []
