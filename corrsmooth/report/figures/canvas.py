"""Figures in one style, made without pyplot so that no window opens and no global state changes."""

import contextlib
import io
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from corrsmooth.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# From Okabe and Ito's palette, whose colours stay apart in every kind of colour blindness.
BLUE, ORANGE, VERMILION, GREEN, PURPLE = "#0072b2", "#e69f00", "#d55e00", "#009e73", "#cc79a7"
INK, MUTED, FAINT, RULE = "#1d2733", "#5a6673", "#b4bcc6", "#e6e9ed"
DPI, PRINT_DPI = 160, 300
FONT_SIZE = 9.5
LONGEST_LABEL = 70
# For every label that holds the user's words: a pair of dollar signs is not a formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def new_figure(
    size: tuple[float, float], rows: int = 1, columns: int = 1, **sharing: Any
) -> tuple["Figure", list["Axes"]]:
    """A figure of `size` inches, and its axes row by row."""
    from matplotlib.figure import Figure

    figure = Figure(size, DPI, facecolor="white", layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(FAINT)
        axes.tick_params(which="both", color=FAINT, labelcolor=MUTED, labelsize=FONT_SIZE)
        axes.grid(color=RULE, linewidth=0.7)
        axes.set_axisbelow(True)
        axes.locator_params(nbins=6)
    return figure, panels


def label(axes: "Axes", *, title: str = "", x: str = "", y: str = "") -> None:
    """Label the axes with text that is shown as it stands."""
    if title:
        lines = "\n".join(map(short_label, title.split("\n", 1)))
        axes.set_title(lines, color=INK, size=FONT_SIZE + 1, **PLAIN)
    if x:
        axes.set_xlabel(short_label(x), color=MUTED, size=FONT_SIZE, **PLAIN)
    if y:
        axes.set_ylabel(short_label(y, LONGEST_LABEL // 2), color=MUTED, size=FONT_SIZE, **PLAIN)


def legend(axes: "Axes", columns: int = 3, **options: Any) -> None:
    """A key under the figure, where it hides no data."""
    handles = options.pop("handles", None) or axes.get_legend_handles_labels()[0]
    axes.figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=FONT_SIZE,
        labelcolor=MUTED,
        handlelength=1.2,
        columnspacing=1.2,
        **options,
    )


def log_ticks(axis: "Axis", low: float, high: float) -> None:
    """A handful of plain numbers along a logarithmic axis."""
    from matplotlib import ticker

    steps = (1, 2, 5) if high < 100 * low else (1, 3) if high < 1000 * low else (1,)
    locator = ticker.LogLocator(subs=steps, numticks=8) if high > 6 * low else ticker.MaxNLocator(5)
    axis.set_major_locator(locator)
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(ticker.NullLocator())


def short_label(text: str, longest: int = LONGEST_LABEL) -> str:
    """One line without control characters, short enough to leave room for the plot."""
    line = printable(text)
    return textwrap.wrap(line, longest - 1)[0] + "…" if len(line.strip()) > longest else line


@contextlib.contextmanager
def _any_characters() -> Iterator[None]:
    """One that the font lacks shows as a box, which says enough."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@_any_characters()
def save(figure: "Figure", path: str | Path) -> None:
    """In the format that its ending names, with text that a journal accepts and can edit."""
    from matplotlib import rc_context

    with rc_context({"pdf.fonttype": 42, "svg.fonttype": "none"}):
        figure.savefig(path, dpi=PRINT_DPI)


@_any_characters()
def png(figure: "Figure") -> bytes:
    """The figure as a PNG file. `savefig` would draw it twice."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    buffer = io.BytesIO()
    FigureCanvasAgg(figure).print_png(buffer, metadata={"Software": None})
    return buffer.getvalue()
