"""The polygons of regions as plain arrays, so that drawing and storing them needs no library."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Outlines:
    """Ring `k` is the (x, y) rows `points[starts[k]:starts[k + 1]]`, and belongs to `locations[k]`.

    A ring ends on its first point. Outer rings run anticlockwise, and holes clockwise.
    """

    points: np.ndarray
    starts: np.ndarray
    locations: np.ndarray
