"""How finding the edges between places and between regions grows with their number.

The places are spread evenly over a country, and `within` is set so that each has about ten neighbours. The
regions are Voronoi cells of about 40 vertices. On the second map, no two sides of a border are quite alike.
Growth as n log n would give 12.5 and 12.9.
"""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

import slang
from benchmarks.harness import Row, alternate, cpu_seconds

PLACES, REGIONS = (10_000, 100_000), (3_000, 30_000)
WEST, SOUTH, SIDE = 0, 45, 10
SQUARE_KILOMETRES = 795_000
MOST = 15


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = {size: _places(folder, size) for size in PLACES}
        reach = {size: (10 * SQUARE_KILOMETRES / size / np.pi) ** 0.5 for size in PLACES}
        yield _row("`within`", "places", {n: f'places("{files[n]}", within = {reach[n]})' for n in PLACES})
        yield _row("`nearest`", "places", {n: f'places("{files[n]}", nearest = 10)' for n in PLACES})
        for what, noise in (("`regions`", 0), ("`regions` with rounded borders", 1e-7)):
            yield _row(what, "regions", {n: f'regions("{_regions(folder, n, noise)}")' for n in REGIONS})


def _row(what: str, things: str, spaces: dict[int, str]) -> Row:
    def load(space: str) -> float:
        return cpu_seconds(lambda: slang.parse("agent A = (move, 1 / edge.distance).A@nb", space))

    small, large = alternate(*(lambda s=space: load(s) for space in spaces.values()), rounds=3)
    workload = f"{what}: {max(spaces):,} {things}, against {min(spaces):,}"
    return Row(workload, large / small, MOST, f"{large:.2f} s; {small:.2f} s", at_most=True)


def _points(size: int) -> np.ndarray:
    return np.random.default_rng(1).uniform(0, SIDE, (size, 2)) + np.array([WEST, SOUTH])


def _places(folder: Path, size: int) -> Path:
    path = folder / f"{size}.csv"
    lines = (f"p{k},{lon:.6f},{lat:.6f}\n" for k, (lon, lat) in enumerate(_points(size)))
    path.write_text("name,lon,lat\n" + "".join(lines))
    return path


def _regions(folder: Path, size: int, noise: float) -> Path:
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(_points(size))))
    country = shapely.box(WEST, SOUTH, WEST + SIDE, SOUTH + SIDE)
    cells = shapely.segmentize(shapely.intersection(cells, country), SIDE / size**0.5 / 10)
    random, features = np.random.default_rng(2), []
    for k, cell in enumerate(cells):
        ring = shapely.get_coordinates(cell)[:-1]
        ring = (ring + random.uniform(-noise, noise, ring.shape)).round(9).tolist()
        geometry = {"type": "Polygon", "coordinates": [ring + ring[:1]]}
        features.append({"type": "Feature", "id": k, "properties": {}, "geometry": geometry})
    path = folder / f"{size}.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path
