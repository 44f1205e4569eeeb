"""Read-only views of a recording, for code that is not ours.

The data is shared and the originals stay writable. Our own analyses keep the originals, because a
read-only array is another type to numba, which would compile each kernel again.
"""

import copy
import dataclasses
from collections.abc import Callable
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.recording.trains import is_proxy

Value = TypeVar("Value")

_UNCHANGING = (str, bytes, int, float, type, type(None), np.generic, pq.UnitQuantity)


def read_only(value: Value) -> Value:
    """Return a copy of an object and all that it holds, in which each array is a read-only view."""
    return ReadOnlyViews().of(value)


class ReadOnlyViews:
    """Makes what `read_only` does for one call after another, and reuses what two calls share."""

    def __init__(self) -> None:
        # By the id of the original, which is kept too so that no other object can take its id.
        self._current: dict[int, tuple[Any, Any]] = {}
        self._previous: dict[int, tuple[Any, Any]] = {}
        self._first: dict[int, tuple[Any, Any]] = {}

    def of(self, value: Value) -> Value:
        """Return the view for one call.

        Only those of the first call, which meets the whole recording, and of the one before are
        kept, so that units don't pile up in memory.
        """
        self._first = self._first or self._current
        self._previous, self._current = self._current, {}
        return self._view(value)

    def _view(self, value: Any) -> Any:
        if isinstance(value, _UNCHANGING):
            return value
        for made in (self._current, self._previous, self._first):
            if id(value) in made:
                return self._remember(*made[id(value)])
        if isinstance(value, np.ndarray):
            view = self._with_attributes(value, value.view())
            view.flags.writeable = False
            return view
        if isinstance(value, pd.DataFrame):
            return self._remember(value, self._table(value))
        if isinstance(value, dict | MappingProxyType | list | tuple):
            return self._remember(value, self._collection(value))
        if dataclasses.is_dataclass(value) or type(value).__module__.startswith("neo.core."):
            return self._with_attributes(value, copy.copy(value))
        if is_proxy(value) and hasattr(value, "annotations"):
            proxy = self._with_attributes(value, copy.copy(value))
            # A proxy may hand out the very array that it will hand to the writer.
            proxy.load = _returning_views(value.load)
            return proxy
        return value

    def _remember(self, original: Any, view: Any) -> Any:
        self._current[id(original)] = original, view
        return view

    def _with_attributes(self, original: Any, view: Any) -> Any:
        # Remembered first, as a train and its segment refer to each other.
        self._remember(original, view)
        for name, attribute in list(getattr(original, "__dict__", {}).items()):
            vars(view)[name] = self._view(attribute)
        return view

    def _collection(self, items: Any) -> Any:
        if isinstance(items, list | tuple):
            views = [self._view(item) for item in items]
            if hasattr(items, "_make"):
                return items._make(views)
            return views if isinstance(items, list) else tuple(views)
        by_key = {key: self._view(item) for key, item in items.items()}
        if isinstance(items, MappingProxyType):
            return MappingProxyType(by_key)
        # Neo's array annotations are a kind of dict, whose own `update` would copy each array.
        mapping = copy.copy(items)
        dict.update(mapping, by_key)
        return mapping

    def _table(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a copy. That of pandas would still share the arrays in ragged cells."""
        copied = table.copy()
        for index in np.flatnonzero(table.dtypes == np.dtype(object)).tolist():
            cells = [self._view(cell) for cell in table.iloc[:, index]]
            copied.isetitem(index, pd.Series(cells, table.index, object))
        return copied


def _returning_views(load: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments, **keywords: read_only(load(*arguments, **keywords))
