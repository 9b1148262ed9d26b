"""The names of locations on a map, each where it covers no other name and no other dot."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from slang.results.plots.style import FAINT_INK, HALO, INK, literal

_LONGEST = 20
_GAPS = (1.0, 6.0, 12.0, 20.0, 30.0)
"""In points, between a dot and its name. From the second on, a line joins the two."""
_DIRECTIONS = np.radians([0, 180, 90, 270, 45, 135, 315, 225, 20, 160, 340, 200, 70, 110, 290, 250])
_SPECK = 1.5


def draw_names(
    axes: Axes,
    names: Sequence[str],
    order: np.ndarray,
    positions: np.ndarray,
    radii: np.ndarray,
    size: float,
    room: np.ndarray | None = None,
) -> list[Artist]:
    """Name these locations, in this order, and leave out one that has no room.

    `radii` are those of all the dots. A name stands on its location if it fits in the dot, or in the
    half width and half height of `room`. All are in the axes' own units.
    """
    points = 72 / axes.figure.dpi
    centres = axes.transData.transform(positions) * points
    unit = points * axes.bbox.width / np.ptp(axes.get_xlim())
    radii, bounds = np.maximum(radii * unit, _SPECK), axes.bbox.get_points() * points
    texts = {k: literal(names[k], _LONGEST) for k in order.tolist()}
    halves = {k: _half_size(text, size) for k, text in texts.items()}
    if room is None:
        within = [k for k, half in halves.items() if np.hypot(half[0] - 1, half[1] / 2) <= radii[k]]
    else:
        within = [k for k, half in halves.items() if (half <= 1.25 * unit * room[k]).all()]
    boxes = np.empty((0, 2, 2))
    drawn: list[Artist] = []
    for k in dict.fromkeys([*within, *texts]):
        spots, gaps = _spots(centres[k], radii[k], halves[k])
        is_free = ((spots - halves[k] >= bounds[0]) & (spots + halves[k] <= bounds[1])).all(axis=1)
        is_free &= ~(np.abs(spots[:, None] - boxes[:, 0]) < halves[k] + boxes[:, 1]).all(axis=2).any(axis=1)
        apart = np.maximum(np.abs(spots[:, None] - centres) - halves[k], 0)
        covers = np.hypot(apart[..., 0], apart[..., 1]) < radii
        covers[0, k] = k not in within
        if not (is_free := is_free & ~covers.any(axis=1)).any():
            continue
        best = is_free.argmax()
        boxes = np.concatenate([boxes, [(spots[best], halves[k])]])
        offset = spots[best] - centres[k]
        if gaps[best] > _GAPS[0]:
            ends = _leader(offset, radii[k], halves[k]) / unit + positions[k]
            drawn += axes.plot(*ends.T, color=FAINT_INK, linewidth=0.4, zorder=3, scalex=False, scaley=False)
        x, y = positions[k] + offset / unit
        drawn.append(
            axes.text(
                x,
                y,
                texts[k],
                fontsize=size,
                zorder=4,
                ha="center",
                va="center_baseline",
                color=INK,
                path_effects=HALO,
            )
        )
    return drawn


def _half_size(text: str, size: float) -> np.ndarray:
    width, _, _ = text_to_path.get_text_width_height_descent(text, FontProperties(size=size), ismath=False)
    return np.array([0.52 * width + 0.8, 0.62 * size])


def _spots(centre: np.ndarray, radius: float, half: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the middle of a name could go, best first, and its gap to the dot there."""
    ways = np.column_stack([np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)])
    around = [centre + ways * (radius + gap) + half * np.clip(2 * ways, -1, 1) for gap in _GAPS]
    return np.concatenate([[centre], *around]), np.append(0, np.repeat(_GAPS, len(ways)))


def _leader(offset: np.ndarray, radius: float, half: np.ndarray) -> np.ndarray:
    """A line from the rim of a dot at the origin to the nearest point of a name."""
    end = np.clip(0, offset - half, offset + half)
    return np.array([end * (radius > _SPECK) * radius / np.hypot(*end), end])
