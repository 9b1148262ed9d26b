"""The names of locations on a map, each where it covers no other name and no other location."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from slang.results.plots.style import FAINT_INK, INK, literal

_LONGEST = 20
_GAPS = (1.0, 6.0, 12.0, 20.0, 30.0, 42.0)
"""In points, between a location and its name. From the second on, a line joins the two."""
_ANGLES = np.radians([0, 180, 90, 270, 45, 135, 315, 225, 20, 160, 340, 200, 70, 110, 290, 250])
_WAYS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_ALONG_A_LINE = np.linspace(0, 1, 20)[:, None]
_SPECK = 1.0
_FITS, _NEARLY_FITS = 1.25, 2.0
_SHIFTS = (0, 0.3, -0.3, 0.6, -0.6, 1, -1)
_ATTEMPTS = 6
_BACKING = {"boxstyle": "round,pad=0.08", "facecolor": "white", "alpha": 0.6, "linewidth": 0}
"""Keeps a name readable on a dark colour."""


def name_dots(
    axes: Axes, names: Sequence[str], order: np.ndarray, positions: np.ndarray, radii: np.ndarray, size: float
) -> tuple[list[Artist], dict[int, Text]]:
    """Name these dots, in this order: within the dot, or beside it, or not at all if there is no room.

    It gives all that is drawn, and the names that stand within their dots.
    """
    plan = _Plan(axes, size, positions, radii)

    def place(k: int) -> bool:
        text, radius = literal(names[k], _LONGEST), max(radii[k] * plan.unit, _SPECK)
        half = plan.half_size(text)
        excess = np.hypot(half[0] - 1, half[1] / 2) / radius
        if excess <= 1 and plan.put_on(text, positions[k]):
            return True
        return plan.put_beside(text, positions[k], radius) or (
            excess <= _NEARLY_FITS and plan.put_on(text, positions[k])
        )

    lines, texts = plan.draw_best(order.tolist(), place)
    within = {
        k: text for k, text in texts.items() if np.allclose(text.get_position(), positions[k], 1e-12, 0)
    }
    return [*lines, *texts.values()], within


def name_regions(
    axes: Axes,
    names: Sequence[str],
    ids: Sequence[str],
    middles: np.ndarray,
    room: np.ndarray,
    land: np.ndarray,
    size: float,
    spill: float,
) -> list[Artist]:
    """A name too large for its `room`, a half width and half height, goes clear of the `land` if it can.

    On another region it would pass for that one's. Where many are too large, ids of letters stand in.
    """
    plan = _Plan(axes, size, land, np.zeros(len(land)), spill)

    def excess(text: str, k: int) -> float:
        return float((plan.half_size(text) / (plan.unit * room[k])).max())

    are_codes = all(map(str.isalpha, ids)) and len("".join(ids)) < len("".join(names))
    for labels in (names, ids) if are_codes else (names,):
        texts = [literal(label, _LONGEST) for label in labels]
        folded = [
            min(text, text.replace(" ", "\n", 1), key=partial(excess, k=k)) for k, text in enumerate(texts)
        ]
        excesses = [excess(text, k) for k, text in enumerate(folded)]
        if np.quantile(excesses, 0.75) <= 1:
            break

    def put_within(text: str, k: int) -> bool:
        """In the middle, or above or below a neighbour's name that reaches there."""
        slack = max(0.7 * room[k, 1] - plan.half_size(text)[1] / plan.unit, 0)
        return any(plan.put_on(text, middles[k] + (0, shift * slack)) for shift in _SHIFTS)

    def place(k: int) -> bool:
        if excesses[k] <= _FITS and put_within(folded[k], k):
            return True
        if plan.put_beside(texts[k], middles[k], 0.0):
            return True
        if excesses[k] <= _NEARLY_FITS and put_within(folded[k], k):
            return True
        return are_codes and excess(code := literal(ids[k], _LONGEST), k) <= _FITS and put_within(code, k)

    lines, written = plan.draw_best(np.argsort(excesses).tolist(), place)
    for text in written.values():
        text.set_bbox(_BACKING)
    return [*lines, *written.values()]


class _Plan:
    """Places names clear of each other, and of some discs. It is given data units, and works in points."""

    def __init__(
        self, axes: Axes, size: float, centres: np.ndarray, radii: np.ndarray, spill: float = 0
    ) -> None:
        """A name may `spill` so far over the sides of the axes."""
        self._axes, self._size = axes, size
        self.unit = 72 / axes.figure.dpi * axes.bbox.width / np.ptp(axes.get_xlim())
        self._bounds = np.transpose([axes.get_xlim(), axes.get_ylim()]) * self.unit
        self._bounds[:, 0] += (-spill, spill)
        self._centres, self._radii = centres * self.unit, np.maximum(radii * self.unit, _SPECK)
        self._taken = np.empty((0, 2, 2))
        """The middle and half size of each name, and of points along the lines to them."""
        self._halves: dict[str, np.ndarray] = {}
        self._placed: list[tuple[str, np.ndarray, np.ndarray]] = []

    def draw_best(
        self, order: list[int], place: Callable[[int], bool]
    ) -> tuple[list[Artist], dict[int, Text]]:
        """The lines, and each location's name. Those that found no room go first in the next attempt."""
        attempts = []
        for _ in range(_ATTEMPTS):
            self._taken, self._placed = self._taken[:0], []
            attempts.append(dict(zip([k for k in order if place(k)], self._placed, strict=True)))
            if len(attempts[-1]) == len(order):
                break
            order = sorted(order, key=attempts[-1].__contains__)
        lines: list[Artist] = []
        texts = {}
        for k, (text, (x, y), line) in max(attempts, key=len).items():
            texts[k] = self._axes.text(x, y, text, fontsize=self._size, color=INK, ha="center", va="center")
            texts[k].set(linespacing=1.0, zorder=4)
            if len(line):
                lines += self._axes.plot(
                    *line[[0, -1]].T, color=FAINT_INK, linewidth=0.5, clip_on=False, zorder=3
                )
        return lines, texts

    def half_size(self, text: str) -> np.ndarray:
        if text not in self._halves:
            self._halves[text] = np.array(_half_size(text, self._size))
        return self._halves[text]

    def put_on(self, text: str, position: np.ndarray) -> bool:
        """Say whether there was room."""
        spot, half = position * self.unit, self.half_size(text)
        if is_free := bool(self._are_free(spot[None], half)[0]):
            self._put(text, spot, half, np.empty((0, 2)))
        return is_free

    def put_beside(self, text: str, position: np.ndarray, radius: float) -> bool:
        centre, half = position * self.unit, self.half_size(text)
        for gap in _GAPS:
            spots = centre + _WAYS * (radius + gap) + half * np.clip(2 * _WAYS, -1, 1)
            for spot in spots[self._are_free(spots, half)]:
                apart = np.maximum(np.abs(spot - self._centres) - half, 0)
                end = np.clip(centre, spot - half, spot + half)
                start = centre + (end - centre) * radius / np.hypot(*(end - centre))
                line = (start + _ALONG_A_LINE * (end - start))[: len(_ALONG_A_LINE) * (gap > _GAPS[0])]
                if (np.hypot(*apart.T) >= self._radii).all() and self._is_clear(line):
                    self._put(text, spot, half, line)
                    return True
        return False

    def _are_free(self, spots: np.ndarray, half: np.ndarray) -> np.ndarray:
        are_inside = ((spots - half >= self._bounds[0]) & (spots + half <= self._bounds[1])).all(axis=1)
        overlaps = (np.abs(spots[:, None] - self._taken[:, 0]) < half + self._taken[:, 1]).all(axis=2)
        return are_inside & ~overlaps.any(axis=1)

    def _is_clear(self, line: np.ndarray) -> bool:
        """Whether a line crosses no name, no other line and no dot."""
        dots = self._radii > _SPECK
        distances = np.linalg.norm(line[1:, None] - self._centres[dots], axis=2)
        return bool(self._are_free(line, np.zeros(2)).all() and (distances >= self._radii[dots]).all())

    def _put(self, text: str, spot: np.ndarray, half: np.ndarray, line: np.ndarray) -> None:
        self._taken = np.concatenate(
            [self._taken, [(spot, half)], np.stack([line, np.full_like(line, _SPECK)], axis=1)]
        )
        self._placed.append((text, spot / self.unit, line / self.unit))


def _half_size(text: str, size: float) -> tuple[float, float]:
    font, lines = FontProperties(size=size), text.split("\n")
    width = max(text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] for line in lines)
    return 0.52 * width + 0.8, 0.6 * size * len(lines)
