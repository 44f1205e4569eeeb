"""What all figures share: colours, markers, and the handling of users' text."""

from matplotlib.axes import Axes

from nwb_isi.arguments import wrong_kind

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's palette, which readers with any common colour blindness can tell apart."""
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
GREY, LIGHT_GREY = "#6B7280", "#C9CED4"
MOST_VECTOR_POINTS = 1000
"""More points than this are drawn as an image, which keeps a figure's file small."""


def axes_of(ax: Axes | None) -> Axes:
    """Return the axes that were given, or those of a new figure."""
    if isinstance(ax, Axes):
        return ax
    if ax is not None:
        raise wrong_kind(ax, "ax", "Give one Axes, such as figure.subplots() or axes[0], or None.")
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(4.6, 3.4), layout="constrained")[1]


def literal(text: object, longest: int = 28) -> str:
    """Return a user's text as a label: short, on one line, and never read as mathematics.

    >>> literal("$x^$"), literal("_a")[1:]
    ('\\\\$x^\\\\$', '_a')
    """
    plain = "".join(letter if letter.isprintable() else " " for letter in str(text))
    if len(plain) > longest:
        plain = f"{plain[: longest // 2 - 1]}…{plain[-(longest // 2) :]}"
    # A legend leaves out a label that starts with an underscore.
    return " " * plain.startswith("_") + plain.replace("$", r"\$")
