"""The palette and markers of all figures, and the formatting of their labels.

`render_panel` renders a panel in the style of the report and of saved figures. A figure that a user
draws follows their own matplotlib style.
"""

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
MAX_VECTOR_POINTS = 1000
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


def escape_label(text: object, max_length: int = 28) -> str:
    r"""Return a user's text as a label: short, on one line, and never read as mathematics.

    >>> escape_label("$x^$"), escape_label("_a")[1:]
    ('\\$x^\\$', '_a')
    """
    plain = "".join(letter if letter.isprintable() else " " for letter in str(text))
    if len(plain) > max_length:
        plain = f"{plain[: max_length // 2 - 1]}…{plain[-(max_length // 2) :]}"
    # A legend leaves out a label that starts with an underscore.
    prefix = " " if plain.startswith("_") else ""
    return prefix + plain.replace("$", r"\$")


def label_state(state: object) -> str:
    """Return a state's name as a label; `all` becomes "whole recording"."""
    return "whole recording" if state == ALL else escape_label(state, 24)


def format_signed(value: float, digits: int = 2) -> str:
    """Format a number with a typographic minus sign, which a rounded zero doesn't get."""
    return f"{value:z.{digits}f}".replace("-", "−")


def render_panel(panel: Panel, file_format: str, size: tuple[float, float] = (4.6, 3.4)) -> bytes:
    """Draw a panel, and return the bytes of an SVG, PDF or PNG file. `size` is in inches.

    The file holds no date, so the same results give the same bytes.
    """
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=size, layout=SettlingLayout())
        panel.draw(ax=figure.subplots())
        content = io.BytesIO()
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format)
        figure.savefig(content, format=file_format, dpi=200, metadata=undated)
    return content.getvalue()
