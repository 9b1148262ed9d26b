"""Graphs, in files and in Python's objects, that are easy to read as something else."""

import pickle
from decimal import Decimal
from fractions import Fraction

import networkx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import slang
from slang.diagnostics import DataError
from slang.space.build import space_from_object
from tests.space.spaces import both_ways, edges_of, pairs_of, space

MOVES = "ref,from,to,pigs,distance\n1,a,b,10,3\n2,a,b,20,3\n3,b,a,6,3\n4,b,c,4,5\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, encoding="utf-8", **options):
        (tmp_path / "g").write_text(text, encoding=encoding)
        return space("graph", "g", **options)

    return read


def graphml(body, keys=""):
    return f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}<graph>{body}</graph></graphml>'


def test_repeats_are_pooled(read):
    assert edges_of(read(MOVES, repeats="sum"), "pigs") == both_ways({("a", "b"): 36, ("b", "c"): 4})
    assert edges_of(read(MOVES, repeats="sum"), "distance") == both_ways({("a", "b"): 3, ("b", "c"): 5})
    counted = pickle.loads(pickle.dumps(read(MOVES, repeats="sum", directed=True)))
    assert edges_of(counted, "weight") == {("a", "b"): 2, ("b", "a"): 1, ("b", "c"): 1}
    assert edges_of(read(MOVES, repeats="mean"), "pigs") == both_ways({("a", "b"): 12, ("b", "c"): 4})


def test_repeats_matter_only_in_what_is_read(read):
    def warnings(rate, text):
        return [
            each.code for each in slang.parse(f"agent A = (go, {rate}).A@nb\ninit A[1]", read(text)).warnings
        ]

    assert warnings("1 / edge.distance", MOVES) == []
    assert warnings("edge.n", "from,to,n\na,b,1\nb,a,1\n") == []
    assert warnings("edge.n", "from,to,n\na,b,1\nb,a,1\nb,a,1\n") == ["W0412"]
    assert warnings("edge.weight", MOVES) == ["W0412"]
    with pytest.raises(DataError, match=r"(?s)E0411.*line 2.*g:3.*repeats = sum"):
        warnings("edge.pigs", MOVES)


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("caller,callee\nann,bob\n", ["W0401"]),
        ("ann,bob\nbob,cy\n", []),
        ("from,to\nNew Ash,Elm\nnew  ash,Oak\n", ["W0413"]),
        ("from,to\n1,02\n2,3\n", ["W0413"]),
        ("from,to\n1,2.0\n2,3\n", ["W0413"]),
        ("from,to\n1e+05,2\n2,100000\n", ["W0413"]),
        ("from,to\n1,NA\n2,1\n", ["W0414"]),
        ("seller,buyer,2020\na,b,1\nb,c,2\n", ["W0401"]),
        ("a,b,1\nc,d,2\n", []),
        ("0,1\n5,6\n6,7\n", ["W0401"]),
        ("0,1,2\n0,1,0.5\n1,2,1.5\n", ["W0401"]),
        ("0,1\n1,2\n2,0\n", []),
        ("101,102\n0,5\n5,0\n", ["W0401"]),
        ("name,x,y\na,0,3\nb,3,4\n", ["W0415"]),
        ("x,y,weight\n1,2,5\n2,3,6\n", []),
        ("0,1\n0,5\n5,0\n", ["W0401"]),
        ("seller,buyer,pigs\n3,1,6\n3,2,1\n", ["W0416"]),
        ("seller,buyer,pigs\n1,2,6\n2,3,9\n", []),
        ("0,7,3,5\n7,0,0,0\n3,0,0,9\n5,0,9,0\n", ["W0416"]),
        ("from,to\n0,10\n1,100\n101,11\n", []),
        ("from,to\nZürich,Bern\nZURICH,Chur\n", ["W0413"]),
        ("from,to\nZürich,Genève\nGenève,Chur\n", []),
    ],
)
def test_doubtful_ids_get_a_warning(read, text, codes):
    assert [note.code for note in read(text).notes] == codes


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("0,1,2\na,b,5\nb,c,2\n", "a b c"),
        (",0,1,2\n0,a,b,5\n1,b,c,2\n", "a b c"),
        (",0,1,2\n0,7,8,5\n1,8,9,2\n", "7 8 9"),
        ("origin,dest,2020,weight\na,b,1,5\nb,c,1,2\n", "a b c"),
        ("seller,buyer,2020,weight\n7,8,1,5\n8,9,1,2\n", "7 8 9"),
        ("101,102,103\n0,5,0\n5,0,2\n0,2,0\n", "101 102 103"),
        ("0,1,2\n0.0,5.0,0.0\n5.0,0.0,2.0\n0.0,2.0,0.0\n", "0 1 2"),
        (",0,1,2\n0,0,5,0\n1,5,0,2\n2,0,2,0\n", "0 1 2"),
        (",a,b,c\n0,0,5,0\n1,5,0,2\n2,0,2,0\n", "a b c"),
        ('"","V1","V2","V3"\n"1",0,5,0\n"2",5,0,2\n"3",0,2,0\n', "1 2 3"),
        ('"V1" "V2" "V3"\n"1" 0 5 0\n"2" 5 0 2\n"3" 0 2 0\n', "1 2 3"),
        ('"","V1","V2","V3"\n"a",0,5,0\n"b",5,0,2\n"c",0,2,0\n', "a b c"),
        (",0,1,2\na,0,5,0\nb,5,0,2\nc,0,2,0\n", "a b c"),
    ],
)
def test_what_r_and_pandas_write_around_a_table_is_no_edge(read, text, ids):
    a, b, c = ids.split()
    assert edges_of(read(text), "weight") == both_ways({(a, b): 5, (b, c): 2})


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ("0,1\na,b\nb,c\n", "a-b b-c"),
        (",0,1\n0,a,b\n1,b,c\n", "a-b b-c"),
        (",0,1\n0,5,6\n1,6,7\n2,7,8\n", "5-6 6-7 7-8"),
        ('"","V1","V2"\n"1",0,3\n"2",3,0\n', "1-2"),
        ('"","V1","V2"\n"1",5,6\n"2",6,7\n', "5-6 6-7"),
        (",seller,buyer\n0,a,b\n1,c,b\n", "a-b b-c"),
        ("u,v,w\n1,2,1\n3,1,2\n", "1-2 1-3"),
        ("0,1.5,2.5,3.5\n1.5,0,0,0\n2.5,0,0,9\n3.5,0,9,0\n", "0-1 0-2 0-3 2-3"),
        ("0,7,3,5\n7,0,0,0\n3,0,0,9\n5,0,9,0\n", "0-1 0-2 0-3 2-3"),
        ("0,3,5,7\n3,0,1,0\n5,1,0,0\n7,0,0,0\n", "3-5"),
        ("V1,V2,V3\n20,1,2\n40,2,3\n", "1-2 2-3"),
        ("farm1,farm2\nfarm3,farm4\n", "farm1-farm2 farm3-farm4"),
    ],
)
def test_the_ends_are_found(read, text, pairs):
    assert pairs_of(read(text)) == {tuple(pair.split("-")) for pair in pairs.split()}


def test_a_data_frame_with_positions_may_still_hold_edges():
    met = pd.DataFrame({"who": ["a", "b"], "whom": ["b", "c"], "lon": [1.5, 2], "lat": [3, 4]})
    assert pairs_of(space_from_object(met)) == {("a", "b"), ("b", "c")}
    unclear = slang.parse("agent A\ninit A[1]", pd.DataFrame({"x": [1, 2, 3], "y": [2, 3, 4]}))
    assert [warning.code for warning in unclear.warnings] == ["W0415"]


@pytest.mark.parametrize("number", ["2e-05", "2E+3", "-3e2", "1.5e-3", "1.e2", "12"])
def test_gml_numbers(read, number):
    nodes = 'node [ id 0 label "1e5" ] node [ id 1 label "b" size NaN ]'
    found = read(f"graph [ {nodes} edge [ source 0 target 1 weight {number} ] ]")
    assert edges_of(found, "weight") == both_ways({("1e5", "b"): float(number)})


@pytest.mark.parametrize("scope", ['for="all"', ""])
def test_graphml_defaults_and_nested_graphs(read, scope):
    key = f'<key id="w" {scope} attr.name="weight" attr.type="double"><default>0.5</default></key>'
    inner = '<node id="c"/><node id="d"/><edge source="c" target="d"><data key="w">2</data></edge>'
    found = read(graphml(f'<node id="a"><graph>{inner}</graph></node><edge source="a" target="c"/>', key))
    assert edges_of(found, "weight") == both_ways({("a", "c"): 0.5, ("c", "d"): 2})
    with pytest.raises(DataError, match="holds 2 graphs"):
        read(graphml('<node id="a"/></graph><graph><node id="b"/>'))


@pytest.mark.parametrize(("page", "name"), [("koi8-r", "Тула"), ("ISO-8859-2", "Łódź"), ("UTF-16", "Åre")])
def test_graphml_is_read_in_the_encoding_that_it_declares(read, page, name):
    found = read(f'<?xml version="1.0" encoding="{page}"?>' + graphml(f'<node id="{name}"/>'), page)
    assert found.ids.tolist() == [name]


def test_matrix_market_entries_add_up(read):
    text = "%%MatrixMarket matrix coordinate real general\n2 2 3\n1 2 1\n2 1 3\n1 2 2\n"
    assert edges_of(read(text), "weight") == both_ways({("1", "2"): 3})
    assert edges_of(read(text, directed=True, repeats="mean"), "weight") == {("1", "2"): 1.5, ("2", "1"): 3}


EDGES = pd.DataFrame({"origin": [5, 6, 7], "destination": [6, 7, 8], "weight": [1.5, 2, 3]})
PATH = both_ways({("5", "6"): 1.5, ("6", "7"): 2, ("7", "8"): 3})
FLOWS = {("a", "b"): 1, ("b", "a"): 2, ("b", "c"): 3}
MATRIX = pd.DataFrame([[0, 1, 0], [2, 0, 3], [0, 0, 0]], list("abc"), list("abc"))
ARRAY = xr.DataArray(MATRIX, dims=("origin", "destination"))


@pytest.mark.parametrize(
    ("value", "edges"),
    [
        (EDGES.astype({"origin": float}), PATH),
        (EDGES.astype({"origin": "category", "destination": "Int64"}).iloc[::-1], PATH),
        (EDGES.assign(weight=[Decimal("1.5"), Fraction(2), 3]), PATH),
        (EDGES.set_index(["origin", "destination"]), PATH),
        (EDGES.set_index(["origin", "destination"]).rename_axis([None, None])["weight"], PATH),
        (EDGES.set_index("origin"), PATH),
        (EDGES.to_records(index=False), PATH),
        (pd.DataFrame([(5, 6, 1.5), (6, 7, 2), (7, 8, 3), (8, 7, 3)]), PATH),
        (pd.DataFrame([("#1", "b", 2), ("b", "NA", 3)]), both_ways({("#1", "b"): 2, ("b", "NA"): 3})),
        (MATRIX[list("cab")], FLOWS),
        (MATRIX.reset_index(), FLOWS),
        (MATRIX.iloc[:2], FLOWS),
        (MATRIX.reset_index(drop=True), FLOWS),
        (EDGES.set_axis(["u", "v", "weight"], axis=1).set_axis(list("pqr")), PATH),
        (ARRAY.isel(destination=[2, 0, 1]), FLOWS),
        (ARRAY.T, FLOWS),
        (np.ma.masked_equal([[0, 9], [2, 0]], 9), {("1", "0"): 2}),
        (networkx.DiGraph([("a", "b", {"weight": Decimal("0.25")})]), {("a", "b"): 0.25}),
    ],
)
def test_an_object_is_read_by_its_labels_and_types(value, edges):
    found = space_from_object(value)
    assert edges_of(found, "weight") == edges
    assert set(found.ids) == {end for edge in edges for end in edge}


def test_only_the_diagonal_of_a_data_frame_may_be_blank():
    assert edges_of(space_from_object(MATRIX.mask(np.eye(3, dtype=bool))), "weight") == FLOWS
    with pytest.raises(DataError, match="missing or not finite"):
        space_from_object(MATRIX.mask(MATRIX == 0))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (pd.DataFrame([(5, 6), (6, 7)]), "2 x 2 matrix or a list of 2 edges"),
        ([(5, 6), (6, 7)], "2 x 2 matrix or a list of 2 edges"),
        (EDGES.assign(origin=[5, None, 7]), "missing in row number 2"),
        (EDGES.assign(weight=[1, None, 2]), "`weight` of row number 2 is missing"),
        (EDGES.assign(weight=pd.to_timedelta([1, 2, 3], "D")), "not a number"),
        (MATRIX.set_axis(list("aab")), "repeated"),
        (networkx.Graph([(0, 1, {"weight": [2]})]), "not a number"),
        (networkx.Graph([(0, 1, {"weight": np.complex128(2j)})]), "not a number"),
        (pd.DataFrame({"name": ["a", "b"], "population": [5, 6]}), "can't be an edge's end"),
        (pd.Series([1, 2]), "origin and destination"),
    ],
)
def test_an_object_that_is_unclear_is_refused(value, message):
    with pytest.raises(DataError, match=message):
        space_from_object(value).edge_numbers("weight")
