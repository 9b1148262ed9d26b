"""How values become colours and places along an axis."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis
from matplotlib.colors import Normalize, SymLogNorm

from slang.results.plots.style import literal

_MOST_TICKS = 8
_WIDE_RANGE = 50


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
