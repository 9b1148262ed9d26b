"""How every picture looks. Nothing here loads pyplot, or leaves a mark on `rcParams`."""

from __future__ import annotations

import io
import itertools
import math
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from threading import RLock
from typing import Any

import numpy as np
from matplotlib import rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize, to_rgb, to_rgba
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import Formatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from slang.results.libraries import unlogged
from slang.results.output import PICTURE_SUFFIXES, FileName, suffix_of, write_whole
from slang.results.plots.fonts import families_for

# Okabe and Ito's colours, less the yellow that is lost on white, then some of Paul Tol's.
PALETTE = (
    *("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"),
    *("#332288", "#882255", "#999933", "#555555"),
)
LABEL_COLOURS = tuple(PALETTE[k] for k in (0, 1, 2, 4, 9, 3, 5, 7, 8, 6))
"""For lines that run close together: the least alike come first."""
DASHES = ("-", "--", ":", "-.")
INK = "#222222"
FAINT_INK = "#666666"
RULE = "#E4E4E4"
MISSING = "#BBBBBB"
SMALL = 9
ROUND_STEPS = (1, 2, 5, 10)
MOST_LARGE_PANELS = 12

_CUSTOMARY = dict(zip("SIRE", PALETTE, strict=False))
_DOTS_PER_INCH = 150
_LONGEST_NAME = 48
_PANEL = (3.9, 2.9)
_SMALL_PANEL = (2.1, 1.55)
_TITLE_LINE = 0.17
_SINGLE_PANEL = (7.2, 4.2)
_NEEDED_SETTINGS: dict[Any, Any] = {
    # LaTeX may be missing, and would read a name such as `S_1` as mathematics.
    "text.usetex": False,
    "text.parse_math": True,
    "image.cmap": "viridis",  # It is looked up, though never used, and may be another package's.
    "svg.image_inline": True,
    "pdf.use14corefonts": False,
}
_drawing = RLock()
"""The settings are global, so two threads that put them back could leave ours in place."""


class Picture(Figure):
    """A figure that a notebook shows even where pyplot was never loaded."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with drawing():  # Ticks are made only now.
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def colours(names: Sequence[str]) -> dict[str, str]:
    """A colour for each of a model's columns, given in order. S, I, R and E have theirs in every model."""
    reserved = {_CUSTOMARY[name] for name in names if name in _CUSTOMARY}
    free = itertools.chain((colour for colour in PALETTE if colour not in reserved), itertools.cycle(PALETTE))
    return {name: _CUSTOMARY.get(name) or next(free) for name in names}


def ramp(colour: str, lightest: float = 0.04) -> Colormap:
    """From nearly white through a colour to a dark shade of it, so that it reads without seeing the hue."""
    rgb = np.array(to_rgb(colour))
    stops = [(0.0, tuple(1 - lightest * (1 - rgb))), (0.65, tuple(rgb)), (1.0, tuple(0.45 * rgb))]
    return LinearSegmentedColormap.from_list("ramp", stops).with_extremes(bad=MISSING)


def diverging() -> Colormap:
    """Blue below nearly white, and red above it."""
    below, above = (ramp(colour)(np.linspace(0, 1, 128)) for colour in PALETTE[:2])
    stops = [*below[:0:-1], to_rgba("#F7F7F7"), *above[1:]]
    return LinearSegmentedColormap.from_list("diverging", stops, N=255).with_extremes(bad=MISSING)


def literal(text: str, longest: int = _LONGEST_NAME) -> str:
    """Text that Matplotlib shows as it is, and never reads as mathematics."""
    text = "".join(c if c.isprintable() else " " for c in text)
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def short_number(value: float) -> str:
    """Such as 0.25, 1500, 25k or 1.5M."""
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if max(size, 1e4) <= abs(value) < 1e12:
            return f"{value / size:.6g}{suffix}"
    return f"{value + 0.0:.6g}"


def new_figure(width: float, height: float, title: str = "") -> Figure:
    """A figure of that many inches, with a line of small print at its top."""
    layout = ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.07)
    figure = Picture((width, height), dpi=110, layout=layout, facecolor="white")
    FigureCanvasAgg(figure)
    if title:
        heading = "\n".join(literal(line, len(line)) for line in _title_lines(title, width))
        figure.suptitle(heading, x=0.1 / width, ha="left", fontsize=SMALL, color=FAINT_INK)
    return figure


def _title_lines(title: str, width: float) -> list[str]:
    return textwrap.wrap(title, int(width * 14))


class Sheet:
    """A figure whose axes are placed by hand, in inches from the top left corner below its title.

    A map must know its size before it is drawn, to fit dots and names.
    """

    def __init__(self, width: float, height: float, title: str) -> None:
        self._top = 0.1 + _TITLE_LINE * len(_title_lines(title, width))
        self.figure = new_figure(width, self._top + height, title)
        self.figure.set_layout_engine("none")
        for heading in self.figure.texts:
            heading.set_y(1 - 0.08 / self.figure.get_figheight())

    def add(self, left: float, top: float, width: float, height: float) -> Axes:
        across, down = self.figure.get_size_inches()
        bottom = down - self._top - top - height
        return self.figure.add_axes((left / across, bottom / down, width / across, height / down))


def new_panels(count: int, title: str = "", across: int | None = None) -> tuple[Figure, list[Axes], int]:
    """A figure with that many styled axes in rows, and how many there are in a row."""
    is_small = across is None and count > MOST_LARGE_PANELS
    across = across or (math.ceil(math.sqrt(count)) if is_small else 2 if count == 4 else min(count, 3))
    down = math.ceil(count / across)
    width, height = _SINGLE_PANEL if count == 1 else (_PANEL[0] * max(across, 2.4), _PANEL[1] * down + 0.5)
    if is_small:
        width, height = _SMALL_PANEL[0] * across + 1, _SMALL_PANEL[1] * down + 0.7
    figure = new_figure(width, height, title)
    panels = [figure.add_subplot(down, across, k + 1) for k in range(count)]
    for axes in panels:
        style_axes(axes)
        if is_small:
            axes.locator_params(nbins=4)
    return figure, panels, across


def style_axes(axes: Axes) -> None:
    axes.set_facecolor("white")
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(FAINT_INK)
    axes.tick_params(which="both", colors=FAINT_INK, labelsize=SMALL)
    axes.grid(False)
    axes.grid(axis="y", color=RULE, linewidth=0.7)
    axes.set_axisbelow(True)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=ROUND_STEPS))
    axes.yaxis.set_major_formatter(Numbers())


def label(axes: Axes, x: str = "", y: str = "", title: str = "") -> None:
    axes.set_xlabel(literal(x), color=INK, fontsize=SMALL + 1)
    axes.set_ylabel(literal(y), color=INK, fontsize=SMALL + 1)
    axes.set_title(literal(title), loc="left", y=1, color=INK, fontsize=SMALL + 1)


def add_legend(axes: Axes, lines: Sequence[Line2D], names: Sequence[str], title: str = "") -> None:
    """Beside the axes, where it hides nothing."""
    legend = axes.legend(
        lines,
        ["?"] * len(lines),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=math.ceil(len(lines) / 14),
        title=literal(title),
        title_fontsize=SMALL,
        fontsize=SMALL,
        labelcolor=INK,
        frameon=False,
        handlelength=1.4,
        alignment="left",
    )
    # Given at the outset, a name that starts with an underscore would be left out.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(literal(name))


def add_scale(axes: Axes, shown: ScalarMappable, name: str = "", suffix: str = "") -> Colorbar:
    """A colour bar beside the axes, and as tall as they are."""
    anchor = ScaledTranslation(0.1, 0, axes.figure.dpi_scale_trans)
    width = min(0.045, 0.14 * axes.figure.dpi / axes.bbox.width)
    place = axes.inset_axes((1, 0, width, 1), transform=axes.transAxes + anchor)
    bar = axes.figure.colorbar(shown, cax=place, format=Numbers(suffix))
    if type(shown.norm) is Normalize:
        bar.locator = MaxNLocator(5, steps=ROUND_STEPS)
    place.set_title(literal(name, 16), loc="left", color=INK, fontsize=SMALL)
    place.spines[:].set_visible(False)
    place.tick_params(which="both", colors=FAINT_INK, labelsize=SMALL - 1, length=2)
    return bar


def save_figure(figure: Figure, path: FileName) -> None:
    """Write a still picture, whole or not at all."""
    form = suffix_of(path, PICTURE_SUFFIXES).removeprefix(".")
    image = io.BytesIO()  # Matplotlib may seek, which a pipe does not allow.
    figure.savefig(image, format=form, dpi=_DOTS_PER_INCH)
    write_whole(path, [image.getbuffer()])


@contextmanager
def drawing(texts: Iterable[str] = ()) -> Iterator[None]:
    """Keeps the user's settings, such as fonts, but for those that would break a picture, and keeps quiet.

    Fonts are added for the letters of `texts`.
    Matplotlib warns of fonts and letters that it lacks, and NumPy of columns with no finite value.
    """
    fonts = "matplotlib.font_manager"
    with _drawing, rc_context(_NEEDED_SETTINGS), warnings.catch_warnings(action="ignore"), unlogged(fonts):
        rcParams["font.family"] = families_for(texts)
        yield


class Numbers(Formatter):
    """Short ticks with no shared factor, and with as many digits as it takes to tell them apart."""

    def __init__(self, suffix: str = "") -> None:
        self._suffix = suffix

    def __call__(self, x: float, pos: int | None = None) -> str:
        return short_number(x) + self._suffix

    def format_ticks(self, values: list[float]) -> list[str]:
        scale = max(map(abs, values), default=0.0)
        short = [short_number(0.0 if abs(value) < 1e-12 * scale else value) for value in values]
        texts = short if len(set(short)) == len(short) else [f"{value:.13g}" for value in values]
        return [text + self._suffix for text in texts]
