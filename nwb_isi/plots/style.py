"""The palette, the handling of users' text, and the style of the report's figures."""

import io
import warnings

import matplotlib
from matplotlib.figure import Figure

from nwb_isi.declare.columns import ALL
from nwb_isi.declare.report import Panel
from nwb_isi.plots.fitting import SettlingLayout

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's palette, which readers with any common colour blindness can tell apart."""
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
DASHES = ("-", "--", "-.", ":")
MOST_VECTOR_POINTS = 1000
"""More points than this are drawn as an image, which keeps a figure's file small."""

_STYLE = {
    "font.size": 9,
    "legend.fontsize": "small",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "text.usetex": False,
    # Text stays text, which an editor can change and a browser draws in any script.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "svg.hashsalt": "nwb-isi",
}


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


def state_name(state: object) -> str:
    return "whole recording" if state == ALL else literal(state, 24)


def signed(value: float, digits: int = 2) -> str:
    """Return a number with a true minus sign, and none before a zero."""
    return f"{value:z.{digits}f}".replace("-", "−")


def drawn(panel: Panel, file_format: str, size: tuple[float, float] = (4.6, 3.4)) -> bytes:
    """Return a panel as the content of a file. `size` is in inches."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=size, layout=SettlingLayout())
        panel.draw(ax=figure.subplots())
        content = io.BytesIO()
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format)
        figure.savefig(content, format=file_format, dpi=200, metadata=undated)
    return content.getvalue()
