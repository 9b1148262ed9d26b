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
from tests.space.spaces import both_ways, edges_of, space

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
        ("from,to\n0,10\n1,100\n101,11\n", []),
    ],
)
def test_doubtful_ids_get_a_warning(read, text, codes):
    assert [note.code for note in read(text).notes] == codes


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
        (pd.Series([1, 2]), "origin and destination"),
    ],
)
def test_an_object_that_is_unclear_is_refused(value, message):
    with pytest.raises(DataError, match=message):
        space_from_object(value).edge_numbers("weight")
