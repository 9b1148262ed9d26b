"""Where places are, and how far apart."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from slang.data.headings import words
from slang.data.numbers import readings
from slang.data.table import listed
from slang.diagnostics import DataError, Span
from slang.space.attributes import Attribute

EARTH_RADIUS = 6371.0088
"""In kilometres."""

_AXES = (("lon", "lat"), ("x", "y"), ("easting", "northing"))
_QUALIFIERS = (
    "(?:deg(?:rees?)?|dd|dec(?:imal)?|wgs(?:84)?|epsg|4326|coord(?:inate)?s?|centroid|cent(?:er|re)|point"
    "|gps|geo|utm|pos(?:ition)?|k?m(?![a-z])|met(?:er|re)s|in(?= )|[ º])*"
)
_HEADING = re.compile(
    rf"{_QUALIFIERS}(?:(?:intpt)?(?:(?P<lon>long?|lng|longitude?)|(?P<lat>lat|latitude?))"
    rf"|(?P<x>x)|(?P<y>y)|(?P<easting>easting)|(?P<northing>northing)){_QUALIFIERS}"
    rf"(?:(?<=[ º])(?P<compass>[nesw]|north|east|south|west){_QUALIFIERS})?"
)
_LONGEST_HEADING = 60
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
    return _axis(heading) is not None


def position_headings(headings: Collection[str]) -> list[tuple[str, str]]:
    """The pairs that give a position, with longitude and latitude first."""
    by_axis = {_axis(heading): heading for heading in sorted(headings, key=len, reverse=True)}
    return [(by_axis[one], by_axis[other]) for one, other in _AXES if one in by_axis and other in by_axis]


def is_longitude(heading: str) -> bool:
    return _axis(heading) == "lon"


def positions_in(data: Mapping[str, Attribute], span: Span | None) -> Positions:
    """From the first pair of columns, which must be sound. `span` is what needs them."""
    for pair in position_headings(data):
        return _read(data, pair)
    has = f"; they have {listed(list(data))}" if data else ""
    hint = f"give the places the columns `lon` and `lat`, or `x` and `y`{has}"
    raise DataError("E0420", "a distance is needed, and the places have no positions", span, hint)


def positions_to_draw(data: Mapping[str, Attribute]) -> Positions | None:
    """From any pair that is sound. Failing that, a place without a sound position has NaN."""
    pairs = position_headings(data)
    for pair in pairs:
        with suppress(DataError):
            return _read(data, pair)
    for pair in pairs:
        cells = np.column_stack([data[name].text() for name in pair])
        points = _east_and_north(np.array([list(map(_number, row)) for row in cells.tolist()]), pair)
        is_sound = (np.abs(points) <= ((360, 90) if is_longitude(pair[0]) else 1e100)).all(axis=1)
        if 2 * is_sound.sum() >= len(points):
            return Positions(np.where(is_sound[:, None], points, np.nan), is_longitude(pair[0]))
    return None


def _number(cell: str) -> float:
    return min(readings(cell).values(), key=abs, default=np.nan)


def _match(heading: str) -> re.Match[str] | None:
    """The United States' census ends a heading with its year, as in `INTPTLAT20`."""
    text = re.sub(r"(?<=wgs) 84| 84$|^(intpt[a-z]+) \d+$", r"\1", " ".join(words(heading)))
    return _HEADING.fullmatch(text) if len(text) <= _LONGEST_HEADING else None


def _axis(heading: str) -> str | None:
    """`Longitude (°E)` gives lon."""
    match = _match(heading)
    return next((axis for pair in _AXES for axis in pair if match and match[axis]), None)


def _east_and_north(points: np.ndarray, pair: tuple[str, str]) -> np.ndarray:
    """Degrees west and south count backwards, unless they are written as negative."""
    for values, match in zip(points.T, map(_match, pair), strict=True):
        is_backwards = match and (match["compass"] or "").startswith(("w", "s"))
        if is_backwards and is_longitude(pair[0]) and (values > 0).any():
            values *= -1
    return points


def _read(data: Mapping[str, Attribute], pair: tuple[str, str]) -> Positions:
    columns, is_geographic = [data[name] for name in pair], is_longitude(pair[0])
    points = np.column_stack([column.numbers() for column in columns])
    minutes = [name for name in data if _axis(re.sub(r"(?i)min(ute)?s?\W*$", "deg", name)) == "lat"]
    if (
        is_geographic
        and (minutes := [name for name in minutes if not _axis(name)])
        and not (points % 1).any()
    ):
        message = f"`{pair[1]}` has whole degrees, and `{minutes[0]}` would be left out"
        raise DataError("E0420", message, columns[1].span(0), "give decimal degrees, in one column each")
    limits = (("longitude", 360), ("latitude", 90)) if is_geographic else (("position", 1e100),) * 2
    for column, values, (what, most) in zip(columns, points.T, limits, strict=True):
        if (beyond := np.flatnonzero(np.abs(values) > most)).size:
            message = f"a {what} is from {-most:g} to {most:g}, and this is {values[beyond[0]]:.12g}"
            hint = "the columns may be swapped; if they are not in degrees, call them `x` and `y`"
            raise DataError("E0420", message, column.span(int(beyond[0])), hint if is_geographic else None)
    return Positions(_east_and_north(points, pair), is_geographic)
