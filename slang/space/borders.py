"""Which regions share a border.

Most borders have the same vertices on both sides, and sorting finds them. The segments that are left are
coasts, or borders whose two sides were rounded, cut or drawn apart. Those are compared with their
neighbours in an R-tree.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from slang.diagnostics import DataError, Span
from slang.space.base import Edges
from slang.space.outlines import Outlines
from slang.space.positions import EARTH_RADIUS

_SLACK = (1e-4, 1.5, 5e-3)
"""A gap is rounding up to 1.5 metres, but at least and at most these parts of a region's width."""
_LEAST_BORDER = 3
"""In slacks. Rounding can draw a corner out to nearly this length."""
_THIN = 25
"""Half the perimeter squared, over the area. It is 4 for a square."""
_LARGE_OVERLAP = 0.01
_MOST_ON_A_SEGMENT = 16
_MOST_COMPARED = 100
"""For each item, on average."""
_PIECE = 2000


@dataclass(frozen=True, eq=False)
class _Segments:
    """Points are complex numbers, x + iy."""

    starts: np.ndarray
    ends: np.ndarray
    regions: np.ndarray

    def __getitem__(self, which: Any) -> _Segments:
        return _Segments(self.starts[which], self.ends[which], self.regions[which])

    @property
    def lengths(self) -> np.ndarray:
        return np.abs(self.ends - self.starts)


def shared_borders(polygons: np.ndarray, outlines: Outlines, is_geographic: bool, span: Span | None) -> Edges:
    """`polygons` are valid. The coordinates of a map that is not geographic are taken to be metres."""
    size = len(polygons)
    matched, rest = _match(_segments(outlines, is_geographic), span)
    radius = np.degrees(1) if is_geographic else 1000 * EARTH_RADIUS
    widths = np.sqrt(shapely.area(polygons))
    slack = np.clip(_SLACK[1] * radius / (1000 * EARTH_RADIUS), _SLACK[0] * widths, _SLACK[2] * widths)
    if is_geographic:
        rest = _with_copies_at_antimeridian(rest)
    known = np.concatenate([matched, _alongside(rest, slack, radius, is_geographic, span)])
    overlapping = _overlapping(polygons, np.unique(rest.regions), known, slack, span)
    return Edges.of_pairs(np.concatenate([known, overlapping]), size)


def _segments(outlines: Outlines, is_geographic: bool) -> _Segments:
    points = outlines.points[:, 0] + 1j * outlines.points[:, 1]
    regions = np.repeat(outlines.locations, np.diff(outlines.starts))
    is_segment = points[1:] != points[:-1]
    is_segment[outlines.starts[1:-1] - 1] = False
    if is_geographic:  # A pole is a point.
        is_segment &= (np.abs(points[1:].imag) < 90) | (np.abs(points[:-1].imag) < 90)
    return _Segments(points[:-1], points[1:], regions[:-1])[is_segment]


def _match(segments: _Segments, span: Span | None) -> tuple[np.ndarray, _Segments]:
    """The pairs of regions with a segment in common, and the segments without a region on both sides."""
    low, high = np.minimum(segments.starts, segments.ends), np.maximum(segments.starts, segments.ends)
    order = np.lexsort((high, low))
    segments, low, high = segments[order], low[order], high[order]
    groups = np.cumsum(np.append(False, (low[1:] != low[:-1]) | (high[1:] != high[:-1])))
    sizes = np.bincount(groups)
    if sizes.max() > _MOST_ON_A_SEGMENT:
        raise _piled_up(span)
    pairs = [np.empty((0, 2), dtype=np.int64)]
    for shift in range(1, sizes.max()):
        first = np.flatnonzero(groups[shift:] == groups[:-shift])
        pairs.append(np.column_stack([segments.regions[first], segments.regions[first + shift]]))
    forwards = np.bincount(groups, segments.starts == low)
    return np.concatenate(pairs), segments[((forwards == 0) | (forwards == sizes))[groups]]


def _with_copies_at_antimeridian(segments: _Segments) -> _Segments:
    """Those at 180 degrees east or beyond, again where they are counted westwards."""
    east = segments[np.maximum(segments.starts.real, segments.ends.real) > 179.99]
    return _Segments(
        np.append(segments.starts, east.starts - 360),
        np.append(segments.ends, east.ends - 360),
        np.append(segments.regions, east.regions),
    )


def _alongside(
    segments: _Segments, slack: np.ndarray, radius: float, is_geographic: bool, span: Span | None
) -> np.ndarray:
    """The pairs of regions whose segments run along each other for more than a point."""
    lengths, size = segments.lengths, len(slack)
    # A line that is straight in one projection bends in another, the more the nearer it is to a pole.
    latitudes = np.radians(np.abs(segments.starts.imag)) if is_geographic else np.radians(50)
    bends = np.minimum(0.25 + np.abs(np.tan(latitudes)), 5) * lengths**2 / radius
    bends = np.minimum(bends, lengths / 8)
    gaps = np.minimum(slack[segments.regions], lengths / 4)
    margins = gaps + bends / 4
    x, y = (np.sort([part(segments.starts), part(segments.ends)], axis=0) for part in (np.real, np.imag))
    boxes = shapely.box(x[0] - margins, y[0] - margins, x[1] + margins, y[1] + margins)
    keys, shared = [np.empty(0, dtype=np.int64)], [np.empty(0)]
    for one, other in _meeting(boxes, segments.regions, span):
        longer = np.where(lengths[one] >= lengths[other], one, other)
        shorter = one + other - longer
        gap = np.minimum(gaps[longer], slack[segments.regions[shorter]])
        along = _shared_lengths(segments[longer], segments[shorter], gap, bends[longer], bends[shorter])
        keys.append((segments.regions[one] * size + segments.regions[other])[along > 0])
        shared.append(along[along > 0])
    distinct, which = np.unique(np.concatenate(keys), return_inverse=True)
    pairs = np.column_stack(np.divmod(distinct, size))
    return pairs[np.bincount(which, np.concatenate(shared)) > _LEAST_BORDER * slack[pairs].min(axis=1)]


def _shared_lengths(
    one: _Segments, other: _Segments, gap: np.ndarray, bend: np.ndarray, other_bend: np.ndarray
) -> np.ndarray:
    """How far apart, along `one`, the ends of either segment are that lie on the other."""
    touches = []
    for host, guest, bent in ((one, other, bend), (other, one, other_bend)):
        for point in (guest.starts, guest.ends):
            step = host.ends - host.starts
            part = np.clip(((point - host.starts) / step).real, 0, 1)
            is_on = np.abs(host.starts + part * step - point) <= gap + bent * part * (1 - part)
            along = np.clip(((point - one.starts) / (one.ends - one.starts)).real, 0, 1)
            touches.append(np.where(is_on, along, np.nan))
    return np.nan_to_num(np.fmax.reduce(touches) - np.fmin.reduce(touches)) * one.lengths


def _overlapping(
    polygons: np.ndarray, regions: np.ndarray, known: np.ndarray, slack: np.ndarray, span: Span | None
) -> np.ndarray:
    """The other pairs of these regions that overlap, by more than a corner."""
    size = len(polygons)
    met = [
        np.column_stack([regions[one], regions[other]])
        for one, other in _meeting(polygons[regions], regions, span)
    ]
    pairs = np.concatenate([np.empty((0, 2), dtype=np.int64), *met])
    pairs = pairs[~np.isin(pairs @ [size, 1], np.sort(known, axis=1) @ [size, 1])]
    pairs = pairs[shapely.intersects(*polygons[pairs.T])]
    parts, owners = shapely.get_parts(shapely.intersection(*polygons[pairs.T]), return_index=True)
    pairs, areas, lengths = pairs[owners], shapely.area(parts), shapely.length(parts) / 2
    is_strip = (lengths**2 > _THIN * areas) & (lengths > _LEAST_BORDER * slack[pairs].min(axis=1))
    return pairs[is_strip | (areas > _LARGE_OVERLAP * shapely.area(polygons)[pairs].min(axis=1))]


def _meeting(
    shapes: np.ndarray, regions: np.ndarray, span: Span | None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The pairs of shapes whose bounds meet, with that of the earlier region first. They come in pieces."""
    tree, room = shapely.STRtree(shapes), _MOST_COMPARED * (len(shapes) + 100_000)
    for start in range(0, len(shapes), _PIECE):
        one, other = tree.query(shapes[start : start + _PIECE])
        if (room := room - len(one)) < 0:
            raise _piled_up(span)
        is_first = regions[one + start] < regions[other]
        yield one[is_first] + start, other[is_first]


def _piled_up(span: Span | None) -> DataError:
    hint = "give each region once, and keep data by year or by group in a table"
    return DataError("E0421", "many of this map's regions lie on top of each other", span, hint)
