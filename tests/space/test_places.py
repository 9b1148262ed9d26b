from itertools import permutations

import numpy as np
import openpyxl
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
