"""How values become colours and places along an axis."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.ticker import NullFormatter

from slang.results.plots.style import Numbers, diverging, literal, ramp
from slang.results.plots.view import PlotColumn, View

_MOST_TICKS = 8
_WIDE_RANGE = 50
_DECADES_OF_AN_AXIS = 8
_DECADES_OF_COLOUR = 5


def colouring(view: View, column: PlotColumn, usual: Normalize | None = None) -> ScalarMappable:
    """A column's colours. Differences have 0 in the middle."""
    scale = usual or colour_scale(column.values)
    largest = _largest(column.values)
    if view.is_difference:
        scale = Normalize(-largest, largest)
    if view.is_logarithmic:
        low = -largest if view.is_difference or np.any(column.values < 0) else 0
        scale = SymLogNorm(_floor(column.values, _DECADES_OF_COLOUR), linscale=0.5, vmin=low, vmax=largest)
    return ScalarMappable(scale, diverging() if view.is_difference else ramp(column.colour))


def make_logarithmic(axes: Axes, values: np.ndarray) -> None:
    """A zero runs off the bottom. With negative values, the axis is linear close to 0."""
    largest, floor = _largest(values), _floor(values, _DECADES_OF_AN_AXIS)
    if np.any(values <= -floor):
        axes.set_yscale("symlog", linthresh=_floor(values, _DECADES_OF_COLOUR - 1))
    else:
        top = max(axes.get_ylim()[1], largest)
        axes.set_yscale("log")
        axes.set_ylim(0.8 * floor, max(1.3 * top, 12 * floor))
    axes.yaxis.set_major_formatter(Numbers())
    axes.yaxis.set_minor_formatter(NullFormatter())


def _largest(values: np.ndarray) -> float:
    return float(np.abs(values).max(where=np.isfinite(values), initial=0)) or 1.0


def _floor(values: np.ndarray, decades: int) -> float:
    """The power of ten below the smallest size, but at most so many powers below the largest."""
    largest = _largest(values)
    smallest = np.abs(values).min(where=np.abs(values) > 0, initial=largest)
    return float(10 ** max(np.floor(np.log10(smallest)), np.ceil(np.log10(largest)) - decades))


def colour_scale(values: np.ndarray) -> Normalize:
    """From 0 to the largest value, unless the values are negative or all far from 0."""
    finite = np.isfinite(values)
    if not finite.any():
        return Normalize(0, 1)
    low = float(values.min(where=finite, initial=np.inf))
    high = float(values.max(where=finite, initial=-np.inf))
    if high - low <= 1e-9 * abs(high):  # Rounding is no pattern.
        return Normalize(min(0, low), max(0, high) if high else 1)
    return Normalize(0 if 0 <= low < high / 2 else low, high)


def map_scale(values: np.ndarray) -> Normalize:
    """For `values[..., location]`: logarithmic where the largest would leave most locations blank."""
    scale = colour_scale(values)
    peaks = np.nanmax(values, axis=tuple(range(values.ndim - 1)))
    peaks = peaks[peaks >= 1]
    if scale.vmin == 0 and scale.vmax and len(peaks) and scale.vmax > _WIDE_RANGE * np.median(peaks):
        linear_up_to = 10 ** np.floor(np.log10(np.median(peaks)))
        return SymLogNorm(linear_up_to, vmin=0, vmax=scale.vmax)
    return scale


def is_geometric(labels: np.ndarray) -> bool:
    """Whether ascending numbers span a wide range, and are more evenly apart on a logarithmic axis."""
    if len(labels) < 3 or labels[0] <= 0 or labels[-1] < _WIDE_RANGE * labels[0]:
        return False
    steps, ratios = np.diff(labels), np.diff(np.log(labels))
    return bool(ratios.max() / ratios.sum() < steps.max() / steps.sum())


def mark_labels(axis: Axis, labels: Sequence[str]) -> None:
    """Ticks for labels that stand at 0, 1, 2 and so on."""
    positions = range(0, len(labels), -(-len(labels) // _MOST_TICKS))
    axis.set_ticks(positions, [literal(labels[k], 16) for k in positions])
