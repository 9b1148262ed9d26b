"""From a map's features to regions: their outlines and centroids, and the edges between them."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import shapely

from slang.diagnostics import DataError, Diagnostic, Span
from slang.space.base import Edges
from slang.space.borders import shared_borders
from slang.space.located import Shapes
from slang.space.map_files import Features
from slang.space.outlines import Outlines
from slang.space.positions import Positions

_POLYGON = shapely.GeometryType.POLYGON
_JUMP = 270
"""A step of more degrees of longitude than this goes the other way round, across the antimeridian."""


class Regions:
    """A map of points alone has positions, and no outlines."""

    def __init__(self, features: Features, span: Span | None) -> None:
        self._features, self._span = features, span
        self.notes: list[Diagnostic] = []
        geometries = shapely.force_2d(features.geometries)
        self._require(~shapely.is_missing(geometries) & ~shapely.is_empty(geometries), "has no geometry")
        points, owners = shapely.get_coordinates(geometries, return_index=True)
        is_lost = np.bincount(owners, ~(np.abs(points) < 1e100).all(axis=1)) > 0
        self._require(~is_lost, "has a coordinate that is no finite number")
        self._is_geographic = self._is_in_degrees(points)
        self._are_points = not shapely.get_dimensions(geometries).any()
        if self._is_geographic:
            geometries = _unbroken(geometries, points, owners)
        self._geometries = geometries if self._are_points else self._mended(geometries)

    @cached_property
    def shapes(self) -> Shapes:
        geometries = _gathered(self._geometries) if self._is_geographic else self._geometries
        centres = shapely.get_coordinates(shapely.centroid(geometries))
        if self._is_geographic and shapely.total_bounds(self._features.geometries)[0] < 0:
            centres[centres[:, 0] > 180, 0] -= 360
        outlines = None if self._are_points else _outlines(self._geometries)
        return Shapes(Positions(centres, self._is_geographic), outlines, self._features.unit)

    def edges(self) -> Edges:
        if self.shapes.outlines is None:
            message = f"`{self._features.name}` has points, which have no borders"
            raise DataError("E0421", message, self._span, "use `places`, with `within` or `nearest`")
        return shared_borders(self._geometries, self.shapes.outlines, self._is_geographic, self._span)

    def _is_in_degrees(self, points: np.ndarray) -> bool:
        name, declared = self._features.name, self._features.is_geographic
        could_be = bool((np.abs(points).max(axis=0) <= (360.001, 90.001)).all())
        if declared and not could_be:
            message = f"`{name}` says that it is in degrees, and its coordinates are too large for that"
            hint = "longitude comes first; if the map is projected, give it its true coordinate system"
            raise DataError("E0421", message, self._span, hint)
        is_geojson = self._features.where is not None
        if declared is None and not (is_geojson and could_be):
            taken = "longitudes and latitudes" if could_be else "x and y on a plane"
            message = f"`{name}` names no coordinate system, and is taken to hold {taken}"
            self.notes.append(Diagnostic(None, message, self._span))
        return could_be if declared is None else declared

    def _mended(self, geometries: np.ndarray) -> np.ndarray:
        """Valid polygons, without the lines and points that may lie beside them."""
        is_plain = np.isin(shapely.get_type_id(geometries), (_POLYGON, shapely.GeometryType.MULTIPOLYGON))
        mended = geometries.copy()
        for row in np.flatnonzero(~(is_plain & shapely.is_valid(geometries))):
            # Part by part, since what two parts both cover would otherwise become a hole.
            parts = _polygons_in(shapely.make_valid(_polygons_in(geometries[row])))
            mended[row] = shapely.union_all(parts)
        self._require(shapely.area(mended) > 0, "has no area")
        return mended

    def _require(self, fine: np.ndarray, problem: str) -> None:
        if not fine.all():
            row, features = int(fine.argmin()), self._features
            span = (features.where and features.where(row)) or self._span
            message = f"feature {row + 1:,} of `{features.name}` {problem}"
            raise DataError("E0421", message, span, "each region is a polygon: mend this one, or remove it")


def _polygons_in(geometries: np.ndarray) -> np.ndarray:
    parts = shapely.get_parts(geometries)
    while (shapely.get_type_id(parts) > _POLYGON).any():
        parts = shapely.get_parts(parts)
    return parts[shapely.get_type_id(parts) == _POLYGON]


def _outlines(geometries: np.ndarray) -> Outlines:
    polygons, regions = shapely.get_parts(geometries, return_index=True)
    rings, owners = shapely.get_rings(polygons, return_index=True)
    is_outer = np.append(True, owners[1:] != owners[:-1])
    rings = np.where(shapely.is_ccw(rings) == is_outer, rings, shapely.reverse(rings))
    starts = np.append(0, np.cumsum(shapely.get_num_coordinates(rings)))
    return Outlines(shapely.get_coordinates(rings), starts, regions[owners])


def _unbroken(geometries: np.ndarray, points: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Where an outline steps across the antimeridian, its longitudes go on beyond 180."""
    steps = np.abs(np.diff(points[:, 0]))
    suspects = np.unique(owners[1:][(steps > _JUMP) & (owners[1:] == owners[:-1])])
    whole = geometries.copy()
    for row in suspects:
        rings = shapely.get_rings(_polygons_in(geometries[row]))
        steps = np.abs(
            np.concatenate([[0], *(np.diff(shapely.get_coordinates(ring)[:, 0]) for ring in rings)])
        )
        # A step of all 360 degrees is the edge of the world's map, as below Antarctica.
        if _JUMP < steps.max() < 359.999:
            whole[row] = _eastwards(geometries[row])
    return whole


def _gathered(geometries: np.ndarray) -> np.ndarray:
    """The parts of a region that was cut at the antimeridian, side by side again."""
    west, _, east, _ = shapely.bounds(geometries).T
    gathered = geometries.copy()
    for row in np.flatnonzero(east - west > 180):
        left, _, right, _ = shapely.bounds(shapely.get_parts(geometries[row])).T
        if not ((left < 0) & (right >= 0)).any():
            left, _, right, _ = shapely.bounds(moved := _eastwards(geometries[row]))
            if right - left < east[row] - west[row]:
                gathered[row] = moved
    return gathered


def _eastwards(geometry: shapely.Geometry) -> shapely.Geometry:
    return shapely.transform(geometry, lambda points: points + (points[:, :1] < 0) * [360, 0])
