"""The look that all plots share, and how they are saved."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import matplotlib as mpl
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

Colour = tuple[float, float, float]
Palette = Mapping[str, Colour]

PANEL = (4.8, 3.9)  # inches; two fit side by side on the page
GUIDE = "0.45"
MARK = "#ffb000"  # shows on any grey
_DISTINCT_FIRST = (0, 1, 2, 4, 9, 3, 7, 5, 6, 8)  # seaborn's own order has two oranges in four


@contextmanager
def plot_style() -> Iterator[None]:
    """Draw and save within this; it leaves the user's own matplotlib settings alone."""
    ours = {
        "text.parse_math": False,  # a name with dollar signs is text
        "text.usetex": False,
        "svg.fonttype": "none",  # the browser's fonts know more scripts than matplotlib's
        "svg.hashsalt": "iqa",
        "grid.color": "0.92",
        "axes.edgecolor": "0.75",
        "axes.formatter.useoffset": False,
        "font.sans-serif": ["DejaVu Sans", "Verdana", "sans-serif"],
    }
    settings = sns.axes_style("whitegrid") | sns.plotting_context("paper", font_scale=1.1) | ours
    with mpl.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def palette_for(names: Sequence[str], *, skip: int = 0) -> Palette:
    """A colour for each name, leaving out the first few where those mean something else."""
    count = skip + len(names)
    if count <= len(_DISTINCT_FIRST):
        colours = [sns.color_palette("colorblind")[index] for index in _DISTINCT_FIRST]
    else:
        colours = sns.color_palette("husl", count)
    return dict(zip(names, colours[skip:], strict=False))


def panel(title: str, *, height: float = PANEL[1]) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(PANEL[0], height), layout="constrained")
    axes = figure.subplots()
    axes.set_title(wrapped(title, 44), loc="left", fontweight="bold")
    return figure, axes


def add_legend(figure: Figure, palette: Palette, *, dashed: str | None = None) -> None:
    """Below the plot, where it hides nothing; the figure grows to make room."""
    handles = [Line2D([], [], color=colour, linewidth=3) for colour in palette.values()]
    labels = [wrapped(name, 48) for name in palette]
    if dashed:
        handles.append(Line2D([], [], color=GUIDE, linestyle="--"))
        labels.append(dashed)
    columns = min(max(46 // (max(map(len, labels)) + 5), 1), len(labels))
    lines = sum(label.count("\n") + 1 for label in labels)
    figure.set_figheight(figure.get_figheight() + 0.2 * (lines // columns))
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(text, width, max_lines=3, placeholder="…")


def rendered(figure: Figure, file_format: str) -> bytes:
    buffer = io.BytesIO()
    metadata = {"Date": None} if file_format == "svg" else {}
    figure.savefig(buffer, format=file_format, dpi=200, metadata=metadata)
    figure.set_layout_engine("none")  # the layout is the slow part, and serves the next format too
    return buffer.getvalue()
