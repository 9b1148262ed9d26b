"""Where places are, and how far apart."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from slang.data.headings import words
from slang.data.table import listed
from slang.diagnostics import DataError, Span
from slang.space.attributes import Attribute

EARTH_RADIUS = 6371.0088
"""In kilometres."""

_LONGITUDE, _LATITUDE = ("lon", "long", "lng", "longitude"), ("lat", "latitude")
_AXES = ((_LONGITUDE, _LATITUDE), (("x",), ("y",)), (("easting",), ("northing",)))
_QUALIFIERS = {"deg", "degrees", "dd", "decimal", "wgs", "84", "coord", "coordinate", "centroid", "m", "km"}
_PIECE = 1 << 20


@dataclass(frozen=True, eq=False)
class Positions:
    """An (x, y) row for each place, or else its longitude and latitude in degrees."""

    points: np.ndarray
    is_geographic: bool

    def cartesian(self) -> np.ndarray:
        """Points whose straight distances are in the same order as the places' distances."""
        if not self.is_geographic:
            return self.points
        lon, lat = np.radians(self.points.T)
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    def straight(self, distance: float) -> float:
        """A distance between places, as one between the `cartesian` points."""
        return 2 * np.sin(min(distance / EARTH_RADIUS, np.pi) / 2) if self.is_geographic else distance

    def distances(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        points, lengths = self.cartesian(), np.empty(len(sources))
        for start in range(0, len(sources), _PIECE):
            piece = slice(start, start + _PIECE)
            here, there = points[sources[piece]], points[targets[piece]]
            lengths[piece] = np.linalg.norm(here - there, axis=1)
            if self.is_geographic:
                across = np.linalg.norm(here + there, axis=1)
                lengths[piece] = 2 * EARTH_RADIUS * np.arctan2(lengths[piece], across)
        return lengths


def great_circle(latitudes: np.ndarray, east: float, north: float) -> np.ndarray:
    """Kilometres from each latitude to the point so many degrees east and north, by the haversine formula."""
    across, up = np.sin(np.radians([east, north]) / 2) ** 2
    haversine = up + across * np.cos(np.radians(latitudes)) * np.cos(np.radians(latitudes + north))
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


def names_position(heading: str) -> bool:
    return any(_axis(heading) in names for pair in _AXES for names in pair)


def positions_in(data: Mapping[str, Attribute], span: Span | None) -> Positions:
    """From the first pair of columns that is sound. `span` is what needs them."""
    by_axis = {_axis(name): data[name] for name in sorted(data, key=len, reverse=True)}
    faults = []
    for axes in _AXES:
        pair = [next((by_axis[name] for name in names if name in by_axis), None) for names in axes]
        if columns := [column for column in pair if column is not None and None not in pair]:
            try:
                return _read(columns, is_geographic=axes[0] is _LONGITUDE)
            except DataError as fault:
                faults.append(fault)
    if faults:
        raise faults[0]
    has = f"; they have {listed(list(data))}" if data else ""
    hint = f"give the places the columns `lon` and `lat`, or `x` and `y`{has}"
    raise DataError("E0420", "a distance is needed, and the places have no positions", span, hint)


def _axis(heading: str) -> str:
    """`Longitude (deg)` gives longitude."""
    return " ".join(word for word in words(heading) if word not in _QUALIFIERS)


def _read(columns: list[Attribute], is_geographic: bool) -> Positions:
    points = np.column_stack([column.numbers() for column in columns])
    limits = (("longitude", 360), ("latitude", 90)) if is_geographic else (("position", 1e100),) * 2
    for column, values, (what, most) in zip(columns, points.T, limits, strict=True):
        if (beyond := np.flatnonzero(np.abs(values) > most)).size:
            message = f"a {what} is from {-most:g} to {most:g}, and this is {values[beyond[0]]:.12g}"
            hint = "the columns may be swapped; if they are not in degrees, call them `x` and `y`"
            raise DataError("E0420", message, column.span(int(beyond[0])), hint if is_geographic else None)
    return Positions(points, is_geographic)
