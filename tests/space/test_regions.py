import json
import pickle
import sqlite3
import sys
import zipfile
from contextlib import closing
from itertools import combinations

import numpy as np
import pytest

import slang
from slang.diagnostics import DataError
from tests.space.maps import projected, save_map, shapely
from tests.space.spaces import edges_of, great_circle, pairs_of, space
from tests.support import SHARED, needs_shared

box = shapely.box
SQUARES = {"a": box(0, 50, 1, 51), "b": box(1, 50, 2, 51), "c": box(0, 51, 1, 52), "d": box(1, 51, 2, 52)}
SIDES = {("a", "b"), ("a", "c"), ("b", "d"), ("c", "d")}


@pytest.fixture
def read(tmp_path):
    def read(regions, name="m.geojson", crs="EPSG:4326", **columns):
        save_map(tmp_path / name, regions, crs, **columns)
        return space("regions", name, folder=tmp_path)

    return read


def touching(regions):
    return {(a, b) for a, b in combinations(sorted(regions), 2) if (regions[a] & regions[b]).length > 0}


def bricks(x, y, side):
    """Each border between two rows ends in the middle of a brick."""
    corners = {
        f"r{i}c{j}": (x + (j + i % 2 * 0.375) * side, y + i * side) for i in range(4) for j in range(4)
    }
    return {name: box(west, south, west + side, south + side) for name, (west, south) in corners.items()}


@pytest.mark.parametrize("name", ["m.geojson", "m.shp", "m.gpkg"])
def test_each_format_gives_borders_properties_and_centroids(read, name):
    found = read(SQUARES, name, people=[5, 6, 7, 8])
    assert pairs_of(found) == SIDES
    assert found.place_numbers("people").tolist() == [5, 6, 7, 8]
    assert found.is_geographic and found.notes == ()
    assert found.distances(None)[0] == pytest.approx(great_circle(0.5, 50.5, 1.5, 50.5))
    assert edges_of(pickle.loads(pickle.dumps(found))) == edges_of(found)


@pytest.mark.parametrize("side", [1 / 64, 2])
@pytest.mark.parametrize("system", ["EPSG:3857", "EPSG:3035", "EPSG:32632"])
def test_a_projection_keeps_the_edges(read, system, side):
    wall = bricks(4, 48, side)
    assert pairs_of(read(wall)) == touching(wall)
    assert pairs_of(read(projected(wall, system), "m.gpkg", system)) == touching(wall)
    wall = bricks(400_000, 4_000_000, side * 65_536)
    assert pairs_of(read(projected(wall, "EPSG:4326", system))) == touching(wall)


@pytest.mark.parametrize("noise", [1e-12, 1e-7, 2e-5])
@pytest.mark.parametrize("step", [1, 0.01])
def test_borders_may_match_only_up_to_rounding(read, noise, step):
    random = np.random.default_rng(1)

    def shaken(polygon):
        points = shapely.get_coordinates(shapely.segmentize(polygon, step))[:-1]
        return shapely.Polygon(points + random.uniform(-noise, noise, points.shape))

    assert pairs_of(read({name: shaken(each) for name, each in SQUARES.items()})) == SIDES


@pytest.mark.parametrize(("growth", "edges"), [(0.001, SIDES), (0.02, SIDES), (-0.001, set())])
def test_an_overlap_is_a_border_but_for_corners_and_a_gap_is_none(read, growth, edges):
    grown = {name: each.buffer(growth, join_style="mitre") for name, each in SQUARES.items()}
    assert pairs_of(read(grown)) == edges


def test_voronoi_cells_have_the_borders_that_exact_geometry_gives(read):
    points = shapely.multipoints(np.random.default_rng(2).uniform(0, 5, (80, 2)))
    cells = {f"v{k}": cell for k, cell in enumerate(shapely.get_parts(shapely.voronoi_polygons(points)))}
    assert pairs_of(read(cells)) == touching(cells)


def test_holes_parts_and_invalid_polygons(read):
    regions = {
        "ring": box(0, 0, 3, 3) - box(1, 1, 2, 2),
        "enclave": box(1, 1, 2, 2),
        "parts": box(3, 0, 4, 1) | box(8, 0, 9, 1),
        "tie": shapely.Polygon([(9, 0), (10, 1), (10, 0), (9, 1)]),
        "points": shapely.Polygon([(0, 3), (1, 4), (2, 3), (1, 5)]),
        "island": box(20, 20, 21, 21),
    }
    found = read(regions)
    assert pairs_of(found) == {("enclave", "ring"), ("parts", "ring"), ("parts", "tie")}
    rings = np.split(found.outlines.points, found.outlines.starts[1:-1])
    areas = [(ring[:-1, 0] @ ring[1:, 1] - ring[1:, 0] @ ring[:-1, 1]) / 2 for ring in rings]
    assert np.bincount(found.outlines.locations, areas) == pytest.approx([8, 1, 2, 0.5, 1, 1])


@pytest.mark.parametrize("middle", [box(179, 0, 180, 1) | box(-180, 0, -179, 1), box(179, 0, -179, 1)])
def test_the_antimeridian_is_no_border_of_the_world(read, middle):
    north = {"nw": box(179.5, 5, 180, 6), "ne": box(-180, 5, -179.5, 6)}
    found = read(
        {"mid": middle, "west": box(178, 0, 179, 1), "east": box(-179, 0, -178, 1), "far": box(0, 1, 1, 2)}
        | north
    )
    assert pairs_of(found) == {("east", "mid"), ("mid", "west"), ("ne", "nw")}
    assert found.distances(None)[:2] == pytest.approx([great_circle(0, 0.5, 1.5, 0.5)] * 2)


@pytest.mark.parametrize(("side", "is_geographic"), [(1, True), (1024, False)])
def test_a_missing_coordinate_system_is_guessed_with_a_note(read, side, is_geographic):
    found = read(bricks(0, 0, side), "m.shp", None)
    assert found.is_geographic == is_geographic
    assert "names no coordinate system" in found.notes[0].message


def test_a_projected_map_has_distances_in_its_unit(tmp_path):
    save_map(
        tmp_path / "m.geojson",
        {"a": box(0, 0, 10, 10), "b": box(10, 0, 40, 10)},
        "urn:ogc:def:crs:EPSG::27700",
    )
    network = slang.parse("agent A\ninit A[sum(edge.distance)]", f"regions('{tmp_path}/m.geojson')").network
    assert network.parameters["edge.distance"].value.tolist() == [20, 20]
    assert "metre" in network.remarks[0].message


def test_flows_between_regions_find_their_ids_among_the_properties(tmp_path):
    save_map(tmp_path / "m.geojson", SQUARES, code=["01", "02", "03", "04"])
    (tmp_path / "f.csv").write_text("from,to,amount\n04,01,9\n")
    found = space("graph", "f.csv", places="m.geojson", directed=True, folder=tmp_path)
    assert edges_of(found, "amount") == {("04", "01"): 9}
    assert (
        found.place_text("name").tolist() == list("abcd") == [chr(97 + k) for k in found.outlines.locations]
    )
    (tmp_path / "f.csv").write_text("from,to\n04,01\n04,1\n")
    with pytest.raises(DataError, match=r"(?s)`1` is not in the ids.*f.csv:3"):
        space("graph", "f.csv", places="m.geojson", folder=tmp_path)


def test_a_shapefile_may_be_zipped_or_in_capitals_and_needs_its_parts(read, tmp_path):
    read({"Åre": SQUARES["a"], "Łódź": SQUARES["b"]}, "m.shp")
    (tmp_path / "m.cpg").unlink()
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for part in list(tmp_path.glob("m.*")):
            archive.write(part, f"folder/{part.name}")
            part.rename(tmp_path / part.name.upper())
    for name in ("all.zip", "M.SHP"):
        assert pairs_of(space("regions", name, folder=tmp_path)) == {("Åre", "Łódź")}
    (tmp_path / "M.DBF").unlink()
    with pytest.raises(DataError, match=r"no `.dbf` file beside"):
        space("regions", "M.SHP", folder=tmp_path)


def test_a_layer_is_picked_by_name_and_a_view_is_none(tmp_path):
    save_map(tmp_path / "m.gpkg", SQUARES, layer="small")
    save_map(tmp_path / "m.gpkg", {"all": box(0, 0, 1, 1)}, layer="large")
    with pytest.raises(DataError, match="has the layers"):
        space("regions", "m.gpkg", folder=tmp_path)
    assert space("regions", "m.gpkg", layer="Large", folder=tmp_path).size == 1
    with closing(sqlite3.connect(tmp_path / "m.gpkg")) as database:
        database.executescript("DROP TABLE large; CREATE VIEW large AS SELECT * FROM small")
    assert space("regions", "m.gpkg", folder=tmp_path).size == 4


def test_a_file_that_refers_to_another_is_not_followed(read, tmp_path):
    read(SQUARES, "m.shp")
    layer = f"<OGRVRTLayer name='m'><SrcDataSource>{tmp_path}/m.shp</SrcDataSource></OGRVRTLayer>"
    for name in ("v.vrt", "v.shp", "v.gpkg", "v.geojson"):
        (tmp_path / name).write_text(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
        with pytest.raises(DataError, match="E0423"):
            space("regions", name, folder=tmp_path)


def collection(*geometries):
    features = [{"type": "Feature", "id": k, "geometry": each} for k, each in enumerate(geometries)]
    return '{"features": [\n' + ",\n".join(map(json.dumps, features)) + "]}"


SQUARE = shapely.geometry.mapping(SQUARES["a"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (collection(SQUARE, None), "feature 2 .* no geometry.*m.json:3"),
        (collection(SQUARE, {"type": "Polygon", "coordinates": [[1, 2]]}), "feature 2 .* damaged"),
        (collection(SQUARE, {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}), "feature 2 .* no area"),
        (collection(SQUARE, SQUARE)[:-9], "as GeoJSON.*m.json:3"),
        (collection(*[SQUARE] * 40), "on top of each other"),
        (collection(), "no features"),
        ('{"type": "Topology", "arcs": []}', "TopoJSON"),
        ('{"features": [3]}', "where an object belongs"),
    ],
)
def test_a_bad_map_is_refused(tmp_path, text, message):
    (tmp_path / "m.json").write_text(text)
    with pytest.raises(DataError, match=f"(?s){message}"):
        space("regions", "m.json", folder=tmp_path)


def test_a_missing_library_gives_the_command(read, monkeypatch, tmp_path):
    save_map(tmp_path / "m.shp", SQUARES)
    save_map(tmp_path / "m.geojson", SQUARES)
    for library, name in (("pyogrio", "m.shp"), ("shapely", "m.geojson")):
        monkeypatch.setitem(sys.modules, library, None)
        with pytest.raises(DataError, match=rf"(?s)needs {library}.*pip install 'slang-compiler\[geo\]'"):
            space("regions", name, folder=tmp_path)


@needs_shared
@pytest.mark.parametrize(("name", "size", "edges"), [("us_states.json", 50, 105), ("luxembourg.shp", 12, 23)])
def test_real_maps(name, size, edges):
    found = space("regions", name, folder=SHARED / "data" / "geo")
    assert (found.size, len(pairs_of(found))) == (size, edges)


@pytest.mark.parametrize("people", [[100, 100, 50], [100, 200, 50]])
def test_regions_with_only_amounts_are_numbered(tmp_path, people):
    shapes = [shapely.geometry.mapping(shapely.box(k, 0, k + 1, 1)) for k in range(3)]
    features = [
        {"properties": {"people": n}, "geometry": each} for n, each in zip(people, shapes, strict=True)
    ]
    (tmp_path / "m.json").write_text(json.dumps({"features": features}))
    assert space("regions", "m.json", folder=tmp_path).ids.tolist() == ["0", "1", "2"]
