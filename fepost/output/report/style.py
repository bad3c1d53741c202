"""The look of every plot. Figures are made without pyplot, so they need no screen and share no state."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fepost.base.atomic import replacing
from fepost.base.errors import InputError

# Okabe and Ito's palette, which colour-blind readers can tell apart: blue, vermilion, green, purple, ...
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Show in a notebook, where pyplot may never have been imported."""
        return figure_bytes(self, "png", dpi=100)


def new_figure(width: float = 6.0, height: float = 4.0) -> tuple[Figure, Axes]:
    """A figure of this size in inches, with one pair of axes whose lines take COLOURS in turn."""
    figure = _Figure(figsize=(width, height), layout="constrained", facecolor="white")
    axes = figure.add_subplot()
    axes.set_prop_cycle(color=COLOURS)
    axes.grid(color="0.88", linewidth=0.7)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def plain(text: Any) -> str:
    """Users' text for a label: dollars make no mathematics, and a first underscore hides no legend entry."""
    line = re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]", " ", str(text)).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + line if line.startswith("_") else line


def figure_bytes(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    """The figure as "png", "svg" or "pdf"."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure, whole or not at all, in the format that the ending names."""
    if path.suffix.lower() not in FIGURE_SUFFIXES:
        raise InputError(f"The plot {path} has no known ending. Use {', '.join(FIGURE_SUFFIXES)}.")
    with replacing(path) as temporary:
        temporary.write_bytes(figure_bytes(figure, path.suffix.lower()[1:]))
