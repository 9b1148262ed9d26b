import gzip
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import sparse

from slang.diagnostics import SlangError
from slang.space.build import space_from_object
from tests.data.saving import WAYS, rows_of
from tests.space.spaces import both_ways, edges_of, space
from tests.support import SHARED, needs_shared

FLOWS = {("Zürich", "São Paulo"): 1200.5, ("São Paulo", "01"): 30, ("01", "Zürich"): 2, ("Zürich", "01"): 7}
EDGES = "Origin,Destination,weight\nZürich,São Paulo,1200.5\nSão Paulo,01,30\n01,Zürich,2\nZürich,01,7"
MATRIX = "id,01,Zürich,São Paulo\nZürich,7,0,1200.5\nSão Paulo,30,0,0\n01,0,2,0"
PLACES = "state,code,population\nA,São Paulo,5.5\nB,01,6\nC,Zürich,7\nD,Ré,8"
PATH = {("a", "b"): 2, ("b", "c"): 3}
NUMBERED = {("1", "2"): 2, ("2", "3"): 3}
GRAPHML = """<graphml><key id="w" for="edge" attr.name="w" attr.type="int"/><graph>
<node id="a"/><node id="b"/><node id="c&amp;"/>
<!-- <edge source="a" target="c&amp;"/> -->
<edge source="a" target="b"><data key="w">1</data></edge>
"""
GML = """graph [ node [ id 1 size 2 ]
node [ label "node [ id 3 ]" id 2 ] node [ id 3 ]
edge [ source 1 target 2 w 5 ]
"""


@pytest.fixture
def graph(tmp_path):
    def read(content, places=None, **options):
        for name, held in (("g.csv", content), ("p.csv", places or "")):
            (tmp_path / name).write_bytes(held if isinstance(held, bytes) else held.encode())
        return space("graph", "g.csv", folder=tmp_path, **options, **({"places": "p.csv"} if places else {}))

    return read


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("clean", [EDGES, MATRIX], ids=["edges", "matrix"])
def test_files_as_people_save_them_give_what_clean_ones_do(clean, way, graph):
    saved = WAYS[way](rows_of(clean))
    assert edges_of(graph(saved, directed=True), "weight") == FLOWS
    placed = graph(saved, WAYS[way](rows_of(PLACES)), directed=True)
    assert edges_of(placed, "weight") == FLOWS
    assert placed.ids.tolist() == ["São Paulo", "01", "Zürich", "Ré"]
    assert placed.place_numbers("population").tolist() == [5.5, 6, 7, 8]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a b 2\nb c 3", PATH),
        ("a,b,2\nb,c,3\nb,a,2.0\na,b,2", PATH),
        ("# a path\n% of three\n1\t2   2 # first\n2 3 3", NUMBERED),
        ("% sym weighted\n%2 3 3\n1 2 2\n2 3 3", NUMBERED),
        ("1 2 2,0\n2 3 3,0", NUMBERED),
        ("1;2;2,0\n2;3;3,0", NUMBERED),
        ("1 2 2\n2 3 3\n3 1 4", NUMBERED | {("3", "1"): 4}),
        ("# weight,target,source\n2,b,a\n3,c,b", PATH),
        ("weight,hamlet,town\n2,a,b\n3,b,c", PATH),
        ("weight,p,q\n20,1,2\n30,2,3", {("1", "2"): 20, ("2", "3"): 30}),
        ("p,q,weight\n1,2,2\n2,3,3", NUMBERED),
        ("a,b,weight\na,b,2\nb,c,3", PATH),
        ("Source,Target,Type,Id,Weight\na,b,x,0,2\nb,a,x,1,2\nb,c,x,2,3", PATH),
        ("a b {'weight': 2}\nb c {'weight': 3}", PATH),
        (",a,b,c\na,,2,0\nb,2,-,3\nc,0,3,9", PATH),
        ("a b c\na 0 2 0\nb 0 0 3\nc 0 0 0", PATH),
        ("a,b,c\n0,2,0\n2,0,3\n0,3,0", PATH),
        ("a,0,2,0\nb,2,0,3\nc,0,3,0", PATH),
        (",X1,X2,X3\n1,0,2,0\n2,2,0,3\n3,0,3,0", NUMBERED),
        ("0 2 0\n2 0 3\n0 3 0", {("0", "1"): 2, ("1", "2"): 3}),
        ("9,2,0,0\n2,9,0,0\n0,0,9,3\n0,0,3,9", {("0", "1"): 2, ("2", "3"): 3}),
    ],
)
def test_the_layout_is_told_from_the_content(text, expected, graph):
    found = graph(text)
    weight = next(name for name in found.edge_columns if name.lower() == "weight")
    assert edges_of(found, weight) == both_ways(expected)


@pytest.mark.parametrize("header", ["", "from,to\n", "node1,node2\n", "u,v\n", "FromNodeId,ToNodeId\n"])
def test_an_edge_list_of_names_may_have_a_header(header, graph):
    found = graph(header + "c,b\nb,a\n")
    assert found.ids.tolist() == ["c", "b", "a"]
    assert found.degree.tolist() == [1, 2, 1]


def test_columns_can_be_named(graph):
    found = graph("p,q,r\n1,2,3\n2,3,1", "K,L\n1,2\n2,3\n3,1", from_="R", to="p", id="l", directed=True)
    assert found.ids.tolist() == ["2", "3", "1"]
    assert edges_of(found, "q") == {("3", "1"): 2, ("1", "2"): 3}


def test_a_bare_matrix_takes_the_places_in_order(graph):
    found = graph("0,2,0\n0,0,3\n0,0,0", "name,n,lat,lon\na,2,5,6\nb,0,7,8\nc,1,9,0", directed=True)
    assert edges_of(found, "weight") == PATH
    assert found.coordinates.tolist() == [[6, 5], [8, 7], [0, 9]]


def test_a_self_loop_is_dropped_with_a_note_and_its_location_stays(graph):
    found = graph("a a\n")
    assert found.degree.tolist() == [0]
    assert "1 self-loop" in found.notes[0].message


@pytest.mark.parametrize(
    ("text", "places", "message"),
    [
        ("from,to\na,b\nb,c", "id\na\nb", "E0409.*`c` is not in.*g.csv:3:3"),
        ("from,to\n01,02", "n,code\nx,1\ny,2", "E0409.*g.csv:2:1.*has `1`"),
        ("x,b\na,b", "id\na\nb", "E0409.*g.csv:1:1"),
        ("x,y\na,b\nb,a", "id\na\nb\na", "E0410.*p.csv:4:1.*line 2"),
        ("from,to\na,b", "id,n\na,1\n,2\nb,3", "E0406.*p.csv:3:1"),
        ("from,to\na,b", "id,n\na,1\nb,3\nTotal,4", "E0405.*p.csv:4:1"),
        ("from,to\na,b", "a,1\nb,3", "E0405.*needs a header"),
        ("from,to\na,b", "z,5\na,1\nb,3", "E0405.*needs a header"),
        ("from,to\na,b\nfrom,to\nb,c", None, "E0405.*header is repeated.*g.csv:3:1"),
        ("from,to\n1,2", "p,q\n1,2\n2,1", "E0408.*`id = ...`"),
        ("from,to\na,b\n,c", None, "E0406.*g.csv:3:1"),
        ("a,b,x\nb,c,2\nc,d,3", None, "E0406.*g.csv:1:5"),
        ("a\nb,c\nc,d", None, "E0405"),
        ("from,to,w\na,b,1\nb,a,2", None, "E0411.*has 1 on line 2.*g.csv:3:1.*directed = true"),
        ("from,to,w\na,b,1\na,b,2", None, "E0411.*g.csv:3:1.*add the rows up"),
        (",a,b,c\na,0,1,0\nb,1,0,2\nc,0,0,0", None, "E0411.*g.csv:3:7.*directed = true"),
        (",a,b,c\na,0,1,0\nb,1,0,\nc,0,0,0", None, "E0406.*g.csv:3:7"),
        (",a,b,d\na,0,1,0\nb,1,0,2\nc,0,2,0", None, "E0409.*`d`.*g.csv:1:6"),
        ("90,5,6\n3,80,2\n1,4,70", None, "E0408.*matrix or a list"),
        ("p,q,r\n1,2,3\n2,3,1\n3,1,2\n1,3,2", None, "E0408.*`from = ..., to = ...`"),
        ("<graphml>\n<graph>\n</graphml>", None, "E0413.*g.csv:3"),
        ('<graphml><graph><node id="a"/><node id="a"/></graph></graphml>', None, "E0413.*repeated"),
        ("graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ]\n]", None, "E0413.*g.csv:3"),
        (f'{GRAPHML}<edge source="a" target="x"/></graph></graphml>', None, "E0413.*id `x`.*g.csv:5"),
        (f'{GRAPHML}<edge target="a" source = "c&amp;"/></graph></graphml>', None, "E0406.*`w`.*g.csv:5"),
        (f"{GML}edge [ source 3 target 1 ]\n]", None, "E0406.*`w` of the edge is missing.*g.csv:4"),
        (f"{GML}edge [ source 2 target 1 w 6 ]\n]", None, "E0411.*on line 3.*g.csv:4"),
        ("a b {'w': 1}\n\nb c {}", None, "E0406.*g.csv:3"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 3 1", None, "E0413.*g.csv:3:3"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 0", None, "E0413.*square"),
        ("%%MatrixMarket matrix array real general\n99999 99999", None, "E0403"),
    ],
)
def test_a_fault_is_named_with_its_line(text, places, message, graph):
    with pytest.raises(SlangError, match=f"(?s){message}"):
        found = graph(text, places)
        found.edge_numbers(found.edge_columns[0])


def test_a_node_without_a_value_is_named_with_its_line(graph):
    with pytest.raises(SlangError, match=r"(?s)`size` of the node is missing.*g.csv:2:1"):
        graph(GML + "]").place_numbers("size")


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gml, None])
def test_networkx_and_its_formats(kind, write, graph, tmp_path):
    original = kind()
    original.add_nodes_from([("é", {"size": 5}), ("b", {"size": 6.5}), ("alone", {"size": 7})])
    original.add_weighted_edges_from([("b", "é", 2.5), ("b", "b", 1)])
    if write:
        write(original, tmp_path / "written")
    found = (
        graph(gzip.compress((tmp_path / "written").read_bytes())) if write else space_from_object(original)
    )
    found = pickle.loads(pickle.dumps(found))
    assert found.ids.tolist() == ["é", "b", "alone"]
    assert found.place_numbers("size").tolist() == [5, 6.5, 7]
    edge = {("b", "é"): 2.5}
    assert edges_of(found, "weight") == (edge if kind is nx.DiGraph else both_ways(edge))


@pytest.mark.parametrize("form", [np.array, sparse.coo_array, sparse.csc_matrix])
@pytest.mark.parametrize("rows", [[[0, 2, 0], [2, 0, 3], [0, 3, 0]], [[0, 2, 0], [0, 0, 3], [4, 1, 0]]])
def test_matrices_and_matrix_market(form, rows, graph, tmp_path):
    scipy.io.mmwrite(tmp_path / "m.mtx", form(rows))
    saved, passed = graph((tmp_path / "m.mtx").read_bytes(), directed=True), space_from_object(form(rows))
    assert passed.directed == (rows[2][0] == 4)
    for found in (saved, passed):
        matrix = sparse.csr_array((found.edge_numbers("weight"), found.edges.targets, found.edges.starts))
        assert matrix.toarray().tolist() == rows


def test_a_data_frame_is_a_matrix_or_a_table_of_edges():
    table = pd.DataFrame({"weight": [2, 3], "source": ["a", "b"], "target": ["b", "c"]})
    matrix = nx.to_pandas_adjacency(nx.from_pandas_edgelist(table, edge_attr=True))
    for frame in (table, matrix.iloc[::-1]):
        assert edges_of(space_from_object(frame), "weight") == both_ways(PATH)


@pytest.mark.parametrize(
    "value", [object(), [[0, 1]], [[0, np.nan], [1, 0]], nx.Graph(), nx.Graph([(1, "1")]), 3]
)
def test_what_is_no_graph_is_refused(value):
    with pytest.raises(SlangError):
        space_from_object(value)


def test_a_small_table_needs_no_heavy_import(tmp_path):
    (tmp_path / "g.csv").write_text(EDGES, encoding="utf-8")
    script = (
        "import slang, sys; slang.parse('agent A', 'graph(\"g.csv\", directed = true)'); print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert {"pandas", "scipy", "networkx"}.isdisjoint(loaded.stdout.split())


@needs_shared
@pytest.mark.parametrize(
    ("name", "nodes", "edges"),
    [("as20graph.txt", 6474, 12_572), ("ants_Network_0.graphml", 113, 4550), ("chesapeake.mtx", 39, 170)],
)
def test_published_networks_load_with_their_counts(name, nodes, edges):
    found = space("graph", name, folder=SHARED / "data" / "networks")
    assert (found.size, found.degree.sum()) == (nodes, 2 * edges)


@given(
    st.dictionaries(
        st.tuples(st.integers(0, 4), st.integers(0, 4)).filter(lambda ends: ends[0] != ends[1]),
        st.integers(1, 5),
        min_size=1,
    ),
    st.sampled_from(["01234", "12345", "abcde"]),
    st.sampled_from([",", " ", "\t", ";"]),
    st.booleans(),
    st.booleans(),
)
@settings(max_examples=600)
def test_no_short_list_of_edges_is_taken_for_something_else(
    tmp_path_factory, edges, ids, mark, headed, weighted
):
    expected = {(ids[a], ids[b]): weight if weighted else 1 for (a, b), weight in edges.items()}
    rows = [("from", "to", "weight")] * headed + [(*ends, str(weight)) for ends, weight in expected.items()]
    folder = tmp_path_factory.getbasetemp()
    (folder / "g.txt").write_text("".join(mark.join(row[: 2 + weighted]) + "\n" for row in rows))
    assume(headed or ids == "abcde" or len(rows) != 2 + weighted)  # a square of numbers may be a matrix
    found = space("graph", "g.txt", folder=folder, directed=True)
    assert edges_of(found, "weight" if weighted else None) == expected
