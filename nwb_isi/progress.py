"""Lets long work report its progress through a callback, as only the command prints."""

from collections.abc import Callable, Collection, Iterator
from typing import TypeVar

Item = TypeVar("Item")

Progress = Callable[[int, int], None]
"""Called with the number of steps done and the number in all."""

TaskProgress = Callable[[str, int, int], None]
"""Called with the name of a task, the number of its steps done and the number in all."""


def track_progress(items: Collection[Item], progress: Progress | None) -> Iterator[Item]:
    """Yield the items, and report before the first and after each."""
    if progress is not None:
        progress(0, len(items))
    for done, item in enumerate(items, start=1):
        yield item
        if progress is not None:
            progress(done, len(items))
