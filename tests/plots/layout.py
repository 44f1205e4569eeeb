"""Finds text that is cut off or lies on other text, from where matplotlib drew it."""

from itertools import combinations

from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.transforms import Bbox

SLACK = 0.5  # pixels


def drawn_texts(figure):
    """Return each piece of text that the figure draws, with its box."""
    problems = []

    class Recording(RendererAgg):
        def draw_text(self, gc, x, y, s, prop, angle, ismath=False, mtext=None):
            assert not ismath or s.startswith(r"$\mathdefault{10^"), s
            width, height, descent = self.get_text_width_height_descent(s, prop, ismath)
            y = self.height - y
            box = (
                (x + descent - height, y, height, width)
                if angle
                else (x, y - descent, width, height)
            )
            problems.append((s, Bbox.from_bounds(*box)))

    FigureCanvasAgg(figure)
    figure.draw(Recording(*figure.bbox.size.astype(int), figure.dpi))
    return problems


def faults(figure, smallest=20):
    """Return what is wrong. No axes may be under `smallest` millimetres."""
    texts = [(text, box.padded(-SLACK)) for text, box in drawn_texts(figure)]
    problems = [
        f"{text!r} is cut"
        for text, box in texts
        if not all(figure.bbox.contains(*corner) for corner in box.corners())
    ]
    problems += [
        f"{a!r} is on {b!r}" for (a, one), (b, two) in combinations(texts, 2) if one.overlaps(two)
    ]
    for ax in figure.axes:
        problems += [f"{text!r} is on axes" for text, box in texts if box.overlaps(ax.bbox)]
        if min(ax.bbox.size) < smallest / 25.4 * figure.dpi:
            problems.append(f"the axes of {ax.get_xlabel()!r} are under {smallest} mm")
    return problems


def words(ax):
    """Return the legend's heading and labels on one line."""
    legend = ax.get_legend()
    return " ".join(
        " ".join(text.get_text() for text in (legend.get_title(), *legend.texts)).split()
    )
