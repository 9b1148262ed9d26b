"""Where the rings of regions go on a map. Parts that lie far out are moved in below the rest."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy import ndimage

from slang.results.geometry import Regions
from slang.results.plots.projection import in_short_steps, project, spans_the_world

_CELLS = 48
"""Along the map's longer side. Rings that are a cell or two apart belong together."""
_MOST_INSETS = 6
_LEAST_MAIN_SHARE = 0.6
_LEAST_GAIN = 1.7
_OUTLYING = 0.1
_INSET_HEIGHT = 0.3
_PADDING = 0.015


def arranged(regions: Regions) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Each ring's points on the plane, and the lower and upper corner of each inset's frame."""
    rings = np.split(regions.points, regions.starts[1:-1])
    if not regions.is_geographic:
        return rings, []
    rings = [in_short_steps(ring) for ring in rings]
    flat = _projected(rings)
    outlying = [] if spans_the_world(regions.points) else _outlying(flat, regions.locations)
    if not outlying:
        return flat, []
    main = np.setdiff1d(np.arange(len(rings)), np.concatenate(outlying))
    body = _projected([rings[k] for k in main])
    insets, frames = _in_a_row([_projected([rings[k] for k in part]) for part in outlying], body)
    placed = dict(zip(np.concatenate([main, *outlying]), [*body, *insets], strict=True))
    return [placed[k] for k in range(len(rings))], frames


def _projected(rings: Sequence[np.ndarray]) -> list[np.ndarray]:
    return np.split(project(np.concatenate(rings)), np.cumsum([len(ring) for ring in rings])[:-1])


def _corners(rings: Sequence[np.ndarray]) -> np.ndarray:
    points = np.concatenate(rings)
    return np.array([points.min(axis=0), points.max(axis=0)])


def _outlying(rings: Sequence[np.ndarray], locations: np.ndarray) -> list[np.ndarray]:
    """The rings of each far part, the largest first, if there are few and they would shrink the rest."""
    boxes = np.array([(ring.min(axis=0), ring.max(axis=0)) for ring in rings])
    whole = _corners(list(boxes))
    cells = ((boxes - whole[0]) / (np.ptp(whole, axis=0).max() or 1) * _CELLS).astype(int)
    taken = np.zeros((_CELLS + 2, _CELLS + 2), dtype=bool)
    for left, bottom, right, top in np.unique(cells.reshape(-1, 4), axis=0):
        taken[left : right + 2, bottom : top + 2] = True
    numbers = ndimage.label(taken, np.ones((3, 3)))[0][tuple(cells[:, 0].T)]
    parts = [np.flatnonzero(numbers == number) for number in np.unique(numbers)]
    main = max(parts, key=lambda part: len(set(locations[part])))
    low, high = _corners(list(boxes[main]))
    margin = _OUTLYING * (high - low).max()
    is_far = (boxes[:, 0] < low - margin).any(axis=1) | (boxes[:, 1] > high + margin).any(axis=1)
    far: list[np.ndarray] = []
    for part in (part for part in parts if is_far[part].any()):
        # The islands of one region share an inset.
        shares = [np.isin(locations[other], locations[part]).any() for other in far]
        joined = np.concatenate([part, *compress(far, shares)])
        far = [*compress(far, np.logical_not(shares)), joined]
    is_main = len(set(locations[main])) >= _LEAST_MAIN_SHARE * len(set(locations))
    is_worth_it = np.ptp(whole, axis=0).prod() > _LEAST_GAIN * (high - low).prod()
    if not (is_main and is_worth_it and len(far) <= _MOST_INSETS):
        return []
    return sorted(far, key=lambda part: -np.ptp(_corners(list(boxes[part])), axis=0).max())


def _in_a_row(
    parts: Sequence[list[np.ndarray]], body: Sequence[np.ndarray]
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The parts' rings and frames, from the left, as close below the body as they fit. Large ones shrink."""
    low, high = _corners(body)
    points, padding = np.concatenate(body), _PADDING * (high - low).max()
    room = np.maximum((high - low) * (1 / max(3, len(parts)), _INSET_HEIGHT) - 3 * padding, padding)
    rings, frames, left, bottom = [], [], low[0], low[1]
    for part in parts:
        start, end = _corners(part)
        scale = 1 / max(1.0, *((end - start) / room))
        width, height = scale * (end - start) + 2 * padding
        rings += [scale * (ring - start) + (left + padding, padding) for ring in part]
        frames.append(np.array([(left, 0), (left + width, height)]))
        above = points[points[:, 0] < left + width + padding, 1]
        bottom = min(bottom, above.min(initial=high[1]) - height - padding)
        left += width + padding
    lift = np.array([0, bottom])
    return [ring + lift for ring in rings], [frame + lift for frame in frames]
