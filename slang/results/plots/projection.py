"""Longitudes and latitudes on a plane. Both projections keep areas, so no region looks larger than it is."""

from __future__ import annotations

import numpy as np

_EARTH_RADIUS = 6371.0088
_WIDEST_FROM_ABOVE = np.radians(80)
_LONGEST_STRAIGHT = 1.0
"""In degrees. A longer border is cut up, since a parallel becomes a curve."""
_EQUAL_EARTH = (1.340264, -0.081106, 0.000893, 0.003796)


def project(degrees: np.ndarray) -> np.ndarray:
    """Rows of (longitude, latitude) as (x, y) in kilometres, with north up in the middle.

    It is Lambert's azimuthal projection about their centre, or Equal Earth where they span the world.
    """
    longitudes, latitudes = np.radians(degrees.T)
    if (centre := _centre(longitudes, latitudes)) is None:
        return _EARTH_RADIUS * _equal_earth(longitudes - np.pi * (degrees[:, 0].min() >= 0), latitudes)
    east, north, up = _seen_from(centre, longitudes, latitudes)
    return _EARTH_RADIUS * np.sqrt(2 / (1 + up))[:, None] * np.column_stack([east, north])


def spans_the_world(degrees: np.ndarray) -> bool:
    return _centre(*np.radians(degrees.T)) is None


def in_short_steps(ring: np.ndarray) -> np.ndarray:
    """The same border with no long side, and with no jump where it crosses the antimeridian."""
    steps = np.diff(ring, axis=0)
    if np.abs(steps).max(initial=0) <= _LONGEST_STRAIGHT:
        return ring
    # A side of exactly 360 degrees goes all the way round, as that of Antarctica does.
    is_jump = (np.abs(steps[:, 0]) > 180) & (np.abs(steps[:, 0]) < 359.999)
    steps[is_jump, 0] -= 360 * np.sign(steps[is_jump, 0])
    parts = np.clip(np.ceil(np.abs(steps).max(axis=1) / _LONGEST_STRAIGHT), 1, 360).astype(int)
    return np.cumsum(np.concatenate([ring[:1], np.repeat(steps / parts[:, None], parts, axis=0)]), axis=0)


def _centre(longitudes: np.ndarray, latitudes: np.ndarray) -> tuple[float, float] | None:
    """A point from above which all the others can be seen, if there is one."""
    around = np.sort(longitudes % (2 * np.pi))
    gaps = np.diff(around, append=around[0] + 2 * np.pi)
    longitude = around[gaps.argmax()] + gaps.max() / 2 + np.pi
    latitude = (latitudes.min() + latitudes.max()) / 2
    if gaps.max() < np.pi / 2:  # They lie all round a pole.
        longitude, latitude = 0.0, np.copysign(np.pi / 2, latitude)
    *_, up = _seen_from((longitude, latitude), longitudes, latitudes)
    return (longitude, latitude) if up.min() > np.cos(_WIDEST_FROM_ABOVE) else None


def _seen_from(
    centre: tuple[float, float], longitudes: np.ndarray, latitudes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How far east of, north of and above the middle of the unit sphere each point is."""
    turn, sine, cosine = longitudes - centre[0], np.sin(centre[1]), np.cos(centre[1])
    outward, height = np.cos(latitudes) * np.cos(turn), np.sin(latitudes)
    return (
        np.cos(latitudes) * np.sin(turn),
        cosine * height - sine * outward,
        sine * height + cosine * outward,
    )


def _equal_earth(longitudes: np.ndarray, latitudes: np.ndarray) -> np.ndarray:
    """Šavrič, Patterson and Jenny (2019)."""
    angle = np.arcsin(np.sqrt(3) / 2 * np.sin(latitudes))
    terms = list(zip(_EQUAL_EARTH, (1, 3, 7, 9), strict=True))
    slope = sum(factor * power * angle ** (power - 1) for factor, power in terms)
    x = 2 / np.sqrt(3) * longitudes * np.cos(angle) / slope
    return np.column_stack([x, sum(factor * angle**power for factor, power in terms)])
