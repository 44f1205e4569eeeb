"""Draws a panel as an SVG image for the report, and finds the unit behind each of its points.

The page's script uses those positions to open a unit's view when its point is clicked.
"""

import base64
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import ALL
from nwb_isi.declare.report import Panel, Tables
from nwb_isi.plots.style import render_panel

_SCALES = (1.0, 1e-3, 1e-2)
"""A figure shows a stored value as it is, in milliseconds, or in per cent."""


class Picture(NamedTuple):
    """A drawn panel.

    `points` is a flat list with three numbers for each point that is a unit: its x and y in
    thousandths of the image, from the top left, and its row in the table of units.
    """

    panel: Panel
    svg: bytes
    points: list[int]

    @property
    def address(self) -> str:
        """The image as a data URL, for the `src` of an `img`."""
        # As an image, nothing in a figure can run or restyle the page.
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()

    @property
    def n_bytes(self) -> int:
        """About how many bytes the picture adds to the page."""
        return len(self.svg) * 4 // 3 + 5 * len(self.points)


class UnitFinder:
    """Tells whose point is at a position in a figure, from the values in the tables.

    A measured value is all but unique to its unit, so the scatters of added analyses get links
    too. A point that two units could claim gets none, unless its artist has `units_shown`.
    """

    def __init__(self, tables: Tables, rows: pd.DataFrame | None) -> None:
        values, owners = [np.empty(0)], [np.empty(0, int)]
        self._units = np.empty(0, int) if rows is None else rows["unit"].to_numpy()
        self._rows_of: dict[int, list[int]] = {}
        for row, unit in enumerate(self._units.tolist()):
            self._rows_of.setdefault(unit, []).append(row)
        if rows is not None:
            keys = pd.MultiIndex.from_frame(rows[["unit", "state"]])
            for table in [rows] if "units" in tables else tables.values():
                if "unit" not in table:
                    continue
                states = table["state"] if "state" in table else [ALL] * len(table)
                row_indices = keys.get_indexer(pd.MultiIndex.from_arrays([table["unit"], states]))
                # P-values are often round, and would claim reference marks.
                measures = table.filter(regex="^(?!.*p_value)").select_dtypes("float")
                numbers = measures.to_numpy(float, na_value=np.nan)
                # Whole numbers are counts and positions on an axis of categories.
                is_distinctive = np.isfinite(numbers) & (numbers != np.rint(numbers))
                is_distinctive &= (row_indices >= 0)[:, None]
                values.append(numbers[is_distinctive])
                owners.append(np.broadcast_to(row_indices[:, None], numbers.shape)[is_distinctive])
        order = np.argsort(np.concatenate(values))
        self._values, self._rows = np.concatenate(values)[order], np.concatenate(owners)[order]

    def rows_at(self, points: FloatArray, units: list[int] | None = None) -> list[int]:
        """Return the row in the table of units for each point (n × 2), or -1 if it is unknown.

        `units` gives each point's unit, if the figure knows it. Otherwise, where no more than half
        of the points match a unit, they are taken for something else and all get -1.
        """
        if not 0 < len(points) <= len(self._units):
            return [-1] * len(points)
        by_x, by_y = self._match_values(points[:, 0]), self._match_values(points[:, 1])
        candidates = map(self._combine_axes, by_x, by_y)
        if units is not None:
            rows_of_units = [self._rows_of.get(unit, [-1]) for unit in units]
            return [
                min(matches.intersection(rows) or rows)
                for matches, rows in zip(candidates, rows_of_units, strict=True)
            ]
        point_rows = [
            min(matches) if len(set(self._units[list(matches)])) == 1 else -1
            for matches in candidates
        ]
        return point_rows if 2 * point_rows.count(-1) < len(point_rows) else [-1] * len(points)

    def _match_values(self, coordinates: FloatArray) -> list[set[int]]:
        """Return, for each coordinate, the rows that hold that value in any column."""
        matches: list[set[int]] = [set() for _ in coordinates]
        for scale in _SCALES:
            stored = coordinates * scale
            margin = 1e-13 * np.abs(stored)
            first = np.searchsorted(self._values, stored - margin)
            last = np.searchsorted(self._values, stored + margin, "right")
            for point in np.flatnonzero((last > first) & (coordinates != np.rint(coordinates))):
                matches[point].update(self._rows[first[point] : last[point]].tolist())
        # On an axis of jittered categories, a match is a coincidence.
        return matches if 2 * matches.count(set()) < len(matches) else [set() for _ in matches]

    def _combine_axes(self, by_x: set[int], by_y: set[int]) -> set[int]:
        """Return the rows that a point may stand for, from those that match its x and its y."""
        if not (by_x and by_y):  # Only one axis may show a stored value.
            return by_x | by_y
        units = set(self._units[list(by_x)])
        return by_x & by_y or {row for row in by_y if self._units[row] in units}  # Two states.


def draw_picture(panel: Panel, finder: UnitFinder, size: tuple[float, float]) -> Picture:
    """Draw a panel at `size` in inches, and locate the units among its points."""
    figures = []

    def draw(ax: Axes) -> None:
        figures.append(ax.figure)
        panel.draw(ax=ax)

    svg = render_panel(panel._replace(draw=draw), "svg", size)
    points = [
        number for ax in figures[0].axes for point in _locate_units(ax, finder) for number in point
    ]
    return Picture(panel, svg, points)


def _locate_units(ax: Axes, finder: UnitFinder) -> Iterator[tuple[int, int, int]]:
    """Yield the x, y and row of each visible point that is a unit, as `Picture` holds them."""
    marks: list[tuple[Any, Any]] = [
        *(
            (artist, artist.get_offsets())
            for artist in ax.collections
            if isinstance(artist, PathCollection)
        ),
        *((artist, artist.get_xydata()) for artist in ax.lines if artist.get_linestyle() == "None"),
    ]
    for artist, offsets in marks:
        positions = np.ma.filled(offsets, np.nan).astype(float)
        rows = np.array(finder.rows_at(positions, getattr(artist, "units_shown", None)), int)
        known, rows = positions[rows >= 0], rows[rows >= 0]
        inside = (abs((ax.transData - ax.transAxes).transform(known) - 0.5) <= 0.5).all(axis=1)
        fractions = (ax.transData - ax.figure.transFigure).transform(known[inside])
        for (x, y), row in zip(fractions.tolist(), rows[inside].tolist(), strict=True):
            yield round(1000 * x), round(1000 * (1 - y)), row
