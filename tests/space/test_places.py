from itertools import permutations

import numpy as np
import openpyxl
import pandas as pd
import pytest

import slang
from slang.diagnostics import DataError
from tests.space.spaces import edges_of, great_circle, pairs_of, space
from tests.support import SHARED, needs_shared

POINTS = np.random.default_rng(3).uniform((-180, -90), (180, 90), (60, 2)).tolist()


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "p.csv").write_text(text)
        return space("places", "p.csv", folder=tmp_path, **options)

    return read


@pytest.mark.parametrize("header", ["lon,lat", "Longitude (deg),LATITUDE", "x,y"])
@pytest.mark.parametrize(("within", "nearest"), [(None, None), (40, None), (None, 3), (30, 2), (1e9, 99)])
def test_edges_and_distances_are_those_of_a_search_through_all_pairs(read, header, within, nearest):
    def apart(a, b):
        return np.hypot(*np.subtract(a, b)) if header == "x,y" else great_circle(*a, *b)

    within = within and within * (1 if header == "x,y" else 100)
    lengths = {(f"p{i}", f"p{j}"): apart(POINTS[i], POINTS[j]) for i, j in permutations(range(60), 2)}
    kept = set()
    for name in {a for a, _ in lengths}:
        own = sorted((pair for pair in lengths if pair[0] == name), key=lengths.get)[:nearest]
        kept |= {way for pair in own if lengths[pair] <= (within or np.inf) for way in (pair, pair[::-1])}
    options = {name: value for name, value in (("within", within), ("nearest", nearest)) if value}
    found = read(
        f"name,{header}\n" + "".join(f"p{k},{x},{y}\n" for k, (x, y) in enumerate(POINTS)), **options
    )
    assert dict(zip(edges_of(found), found.distances(None), strict=True)) == pytest.approx(
        {pair: lengths[pair] for pair in kept}
    )


@pytest.mark.parametrize(
    ("header", "west"),
    [
        ("Longitude (°E),Latitude (°N)", 1),
        ("Long. (ºW),Lat. (ºN)", -1),
        ("INTPTLONG,INTPTLAT", 1),
        ("INTPTLON20,INTPTLAT20", 1),
        ("LONGDD,LATDD", 1),
        ("lon_wgs84,lat_wgs84", 1),
        ("GPS longitude in decimal degrees,GPS latitude in decimal degrees", 1),
        ("longitude_degrees_east,latitude_degrees_north", 1),
        ("POINT_X,POINT_Y", 0),
        ("XCOORD,YCOORD", 0),
        ("UTM Easting (m),UTM Northing (m)", 0),
    ],
)
def test_headings_of_positions(read, header, west):
    found = read(f"{header}\n1,50\n4,54\n")
    assert found.coordinates.tolist() == [[west or 1, 50], [4 * (west or 1), 54]]
    assert found.listed.distances(None)[0] == pytest.approx(great_circle(1, 50, 4, 54) if west else 5)


@pytest.mark.parametrize(
    ("frame", "ids"),
    [
        (pd.DataFrame({"name": ["a", "b"], "x": [0, 3], "y": [0, 4]}), "a b"),
        (pd.DataFrame({"id": [0, 1], "ill": [1, 0], "x": [0, 3], "y": [0, 4]}), "0 1"),
        (pd.DataFrame({"town": ["a", "b"], "shire": ["c", "c"], "x": [0, 3], "y": [0, 4]}), "a b"),
        (pd.DataFrame({"x": [0, 3], "y": [0, 4]}, index=["a", "b"]), "a b"),
        (pd.DataFrame({"x": [0.5, 3.5], "y": [0, 4]}), "0 1"),
        (pd.DataFrame({"name": ["a", "b"], "x": [0, 3], "y": [0, 4]}).to_records(index=False), "a b"),
    ],
)
def test_a_data_frame_of_places(frame, ids):
    network = slang.parse("param d = sum(edge.distance) + place.y\nagent A", frame).network
    assert (network.space.ids.tolist(), network.parameters["d"].value.tolist()) == (ids.split(), [5, 9])


def test_within_includes_its_bound_and_a_tie_goes_to_the_earlier_place(read):
    assert pairs_of(read("id,x,y\na,0.1,0\nb,0.4,0\nc,0.71,0\n", within=0.3)) == {("a", "b")}
    tied = "id,x,y\na,0.4,0\nb,0.1,0\nc,0.7,0\nd,0.1,0\ne,0.8,0\n"
    assert pairs_of(read(tied, nearest=1)) == {("a", "b"), ("b", "d"), ("c", "e")}


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("name,ID\nAsh,7\nElm,9\n", "7 9"),
        ("code,kind,name\n01,farm,Ash\n02,farm,Elm\n", "Ash Elm"),
        ("population,name,fips\n5,Ash,1001\n6,Ash,1003\n", "1001 1003"),
        ("x,y,pop\n1,2,30\n3,4,50\n", "0 1"),
        ("kind,x,y\nfarm,1,2\nfarm,3,4\nfarm,5,6\n", "0 1 2"),
        (",x,y,town\n0,1,2,Ash\n1,3,4,Elm\n", "Ash Elm"),
        ("name\nAsh\n", "Ash"),
        (",lon,lat,cattle\n0,0,0,120\n1,1,0,340\n", "0 1"),
        (",cattle,lon,lat\n1001,120,0,0\n1003,340,1,0\n", "1001 1003"),
        ('"","x","y"\n"1",0,0\n"2",3,4\n', "1 2"),
        ("herd,x,y\n101,0,0\n102,3,4\n", "101 102"),
        ("ill,Farm No.,x,y\n5,101,0,0\n7,102,3,4\n", "101 102"),
        ("x,y,farm_animals\n0,0,5\n3,4,7\n", "0 1"),
        ("x,y,infected\n0,0,1\n3,4,0\n6,8,0\n", "0 1 2"),
        ("x,y,cattle\n0,0,10\n3,4,20\n6,8,10\n", "0 1 2"),
        ("x,y,habitat_code\n0,0,wood\n3,4,wood\n6,8,bog\n", "0 1 2"),
        ("region,x,y\nN,0,0\nN,3,4\n", "0 1"),
        ("x,y,town\n0,0,Ash\n3,4,Ash\n", "0 1"),
    ],
)
def test_the_column_of_ids(read, text, ids):
    assert read(text).ids.tolist() == ids.split()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,x,y\nAsh,0,0\nElm,1,1\nAsh,2,2.5\n", "`Ash` .* repeated.*line 2.*p.csv:4"),
        ("name,lon,lat\nAsh,0,0\nElm,40,120\n", "latitude.*p.csv:3.*swapped"),
        ("name,lon,lat\nAsh,0,0\nElm,,1\n", "empty.*p.csv:3"),
        ("name,x,y,lon,lat\na,0,0,0,0\nb,3,4,,\n", "empty.*`lon`.*p.csv:3"),
        ("name,x,y,lon,lat\na,0,0,0,0\nb,3,4,35,139\n", "latitude.*p.csv:3"),
        ("name,lon_deg,lon_min,lat_deg,lat_min\na,1,0,50,0\nb,1,30,50,30\n", "decimal degrees"),
        ("name,pop_x,pop_y,sex,max,late,lone\na,1,1,1,1,1,1\n", "no positions"),
        ("farm_id,x,y\n7,0,0\n7,3,4\n", "`7` .* repeated"),
        ("from,to\na,b\na,c\nb,c\n", "table of edges"),
        ("name,size\nAsh,1\nElm,2\n", "no positions"),
        ("Ash,0.5,0\nElm,1,1\n", "needs a header"),
        ("town,year,x,y\nAsh,1,0,0\nAsh,2,0,0\nAsh,3,0,0\n", "`Ash` .* repeated"),
        ("name,x,y\n", "no places"),
        ("name,x,y\nAsh,0,0\nTotal,0,0\n", "remove the totals"),
    ],
)
def test_a_fault_is_named(read, text, message):
    with pytest.raises(DataError, match=f"(?s){message}"):
        read(text, within=5)


def test_many_places_are_refused_only_where_their_pairs_are_needed(read, tmp_path):
    found = read("name,x,y\n" + "".join(f"p{k},{k},0\n" for k in range(20_000)))
    network = slang.parse("param others = sum(nb.index) + index\nagent A", found).network
    assert (network.parameters["others"].value == sum(range(20_000))).all()
    with pytest.raises(DataError, match=r"(?s)E0403.*limit is 10,000.*within"):
        slang.parse("agent A\ninit A[sum(edge.distance)]", found)
    with pytest.raises(DataError, match=r"(?s)E0403.*make `within` smaller"):
        space("places", "p.csv", within=1e6, folder=tmp_path)


def test_a_graph_has_distances_unless_its_file_has_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    book = openpyxl.Workbook()
    sheets = {
        "towns": [("name", "x", "y"), ("a", 0, 0), ("b", 3, 4)],
        "roads": [("from", "to"), ("a", "b")],
        "2020": [("from", "to", "Distance"), ("a", "b", 7)],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("s.xlsx")
    for form, length in (
        ("places('s.xlsx', sheet = towns)", 5),
        ("graph('s.xlsx', sheet = roads, places = 's.xlsx', places_sheet = towns)", 5),
        ("graph('s.xlsx', sheet = 2020, places = 's.xlsx', places_sheet = towns)", 7),
    ):
        network = slang.parse("param d = sum(edge.distance)\nagent A", form).network
        assert network.parameters["d"].value.tolist() == [length, length]


@needs_shared
def test_real_towns():
    found = space("places", "outbreaks/measles/coordinates.csv", folder=SHARED / "data")
    lengths = dict(zip(edges_of(found), found.distances(None), strict=True))
    assert lengths["London", "Birmingham"] == pytest.approx(161.298, abs=5e-4)
    near = space("places", "outbreaks/measles/coordinates.csv", within=100, folder=SHARED / "data")
    assert (near.size, len(pairs_of(near))) == (20, 47)
