"""Read-only views of a recording, which the pipeline hands to plugins.

The data is not copied, and the originals stay writable. Our own analyses keep the originals,
because a read-only array is another type to numba, which would compile each kernel again.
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
    return ReadOnlyViews().make_view(value)


class ReadOnlyViews:
    """Makes read-only views for one call after another, and reuses those of the same objects."""

    def __init__(self) -> None:
        # By the id of the original, which is kept too so that no other object can take its id.
        self._current: dict[int, tuple[object, object]] = {}
        self._previous: dict[int, tuple[object, object]] = {}
        self._first: dict[int, tuple[object, object]] = {}

    def make_view(self, value: Value) -> Value:
        """Return a read-only view of the arguments of one call.

        Only the views of the first call, which meets the whole recording, and of the previous call
        are kept, so that units don't pile up in memory.
        """
        self._first = self._first or self._current
        self._previous, self._current = self._current, {}
        return self._view(value)

    def _view(self, value: Any) -> Any:
        """Return the view of any object: a known one, a new one, or the object if it needs none."""
        if isinstance(value, _UNCHANGING):
            return value
        for cache in (self._current, self._previous, self._first):
            if id(value) in cache:
                return self._remember(*cache[id(value)])
        if isinstance(value, np.ndarray):
            view = self._view_attributes(value, value.view())
            view.flags.writeable = False
            return view
        if isinstance(value, pd.DataFrame):
            return self._remember(value, self._copy_table(value))
        if isinstance(value, dict | MappingProxyType | list | tuple):
            return self._remember(value, self._view_collection(value))
        if dataclasses.is_dataclass(value) or type(value).__module__.startswith("neo.core."):
            return self._view_attributes(value, copy.copy(value))
        if is_proxy(value) and hasattr(value, "annotations"):
            proxy = self._view_attributes(value, copy.copy(value))
            # A proxy may hand out the very array that it will hand to the writer.
            proxy.load = _wrap_loader(value.load)
            return proxy
        return value

    def _remember(self, original: object, view: Value) -> Value:
        self._current[id(original)] = original, view
        return view

    def _view_attributes(self, original: object, view: Value) -> Value:
        """Give `view` a view of each attribute of `original`, and return it."""
        # Remembered first, as a train and its segment refer to each other.
        self._remember(original, view)
        for name, attribute in list(getattr(original, "__dict__", {}).items()):
            vars(view)[name] = self._view(attribute)
        return view

    def _view_collection(self, items: Any) -> object:
        """Return a list, tuple or mapping of the same kind, with a view of each item."""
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

    def _copy_table(self, table: pd.DataFrame) -> pd.DataFrame:
        """Copy a table. The copy of pandas would leave the arrays in ragged cells writable."""
        copied = table.copy()
        for index in np.flatnonzero(table.dtypes == np.dtype(object)).tolist():
            cells = [self._view(cell) for cell in table.iloc[:, index]]
            copied.isetitem(index, pd.Series(cells, table.index, object))
        return copied


def _wrap_loader(load: Callable[..., object]) -> Callable[..., object]:
    """Wrap a proxy's `load` so that what it returns is read-only."""
    return lambda *arguments, **keywords: read_only(load(*arguments, **keywords))
