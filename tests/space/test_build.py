import pickle

import networkx as nx
import numpy as np
import pytest

from slang.diagnostics import SlangError
from tests.space.spaces import edges_of, space


def as_networkx(found):
    """Also checks that the edges are undirected, without loops and repeats."""
    pairs = list(zip(found.edges.sources.tolist(), found.edges.targets.tolist(), strict=True))
    assert len(set(pairs)) == len(pairs)
    assert set(pairs) == {(b, a) for a, b in pairs if a != b}
    graph = nx.empty_graph(found.size)
    graph.add_edges_from(pairs)
    return graph


@pytest.mark.parametrize("border", ["closed", "periodic"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (2, 2), (3, 4)])
def test_a_grid_is_the_lattice(shape, border):
    expected = nx.convert_node_labels_to_integers(nx.grid_2d_graph(*shape, periodic=border == "periodic"))
    assert nx.utils.graphs_equal(as_networkx(space("grid", *shape, border=border)), expected)


def test_degrees_of_the_other_regular_spaces():
    assert space("grid", 2, 3, neighbors="moore").degree.tolist() == [3, 5, 3] * 2
    assert space("line", 3, border="absorbing").degree.tolist() == [2, 2, 2]
    assert space("grid", 2, 2, neighbours="none").degree.tolist() == [0] * 4
    assert nx.utils.graphs_equal(as_networkx(space("complete", 4)), nx.complete_graph(4))


@pytest.mark.parametrize(
    ("size", "degree"), [(1, 0), (2, 1), (5, 2), (6, 3), (9, 4), (8, 7), (60, 29), (2000, 7)]
)
def test_a_random_regular_graph_is_simple_and_regular(size, degree):
    for seed in range(5):
        assert set(dict(as_networkx(space("random_regular", size, degree, seed=seed)).degree).values()) == {
            degree
        }


def test_random_regular_graphs_have_the_expected_number_of_triangles():
    graphs = (as_networkx(space("random_regular", 300, 4, seed=seed)) for seed in range(100))
    expected = 3**3 / 6
    triangles = [sum(nx.triangles(graph).values()) / 3 for graph in graphs]
    assert np.mean(triangles) == pytest.approx(expected, abs=4 * np.sqrt(expected / 100))


def test_each_pair_of_an_erdos_renyi_graph_has_the_same_chance():
    graphs = (nx.to_numpy_array(as_networkx(space("erdos_renyi", 6, 1.5, seed=seed))) for seed in range(1000))
    shares = np.mean(list(graphs), axis=0)[np.triu_indices(6, 1)]
    assert shares == pytest.approx(0.3, abs=4 * np.sqrt(0.21 / 1000))
    assert [space("erdos_renyi", 5, mean).degree.sum() for mean in (0, 1e-300, 4)] == [0, 0, 20]


@pytest.mark.parametrize("links", [1, 3])
def test_a_barabasi_albert_graph_has_its_known_degree_distribution(links):
    size = 30_000
    found = space("barabasi_albert", size, links)
    assert as_networkx(found).number_of_edges() == links * (size - links)
    for degree in range(links, links + 5):
        share = 2 * links * (links + 1) / (degree * (degree + 1) * (degree + 2))
        assert np.mean(found.degree == degree) == pytest.approx(share, abs=4 * np.sqrt(share / size))
    assert as_networkx(space("barabasi_albert", 12, 9)).number_of_edges() == 27


@pytest.mark.parametrize(
    "text",
    [
        "degree,share\n1,0.25\n6,0.75",
        "Count;K\n1000;1\n3000;6",
        "1 1\n6 3",
        "degree\n1\n6\n6\n6",
        "p(k),k\n1,1\n3,6",
    ],
)
def test_a_configuration_model_has_the_degrees_of_its_table(text, tmp_path):
    (tmp_path / "d.csv").write_text(text)
    found = space("configuration", "d.csv", 4000, folder=tmp_path)
    as_networkx(found)
    assert np.isin(found.degree, [1, 6]).sum() >= 3999
    assert np.mean(found.degree == 1) == pytest.approx(0.25, abs=4 * np.sqrt(0.1875 / 4000))


def test_a_degree_for_each_location_is_kept_in_order(tmp_path):
    (tmp_path / "d.csv").write_text("node,degree\n0,3\n1,1\n2,2\n3,2\n4,0")
    assert space("configuration", "d.csv", 5, folder=tmp_path).degree.tolist() == [3, 1, 2, 2, 0]


@pytest.mark.parametrize("form", ["random_regular", "erdos_renyi", "barabasi_albert"])
def test_a_seed_fixes_the_graph_and_a_pickle_holds_only_the_recipe(form):
    found = space(form, 1000, 4)
    edges, saved = edges_of(found), pickle.dumps(found)
    assert len(saved) < 1000
    assert edges == edges_of(pickle.loads(saved)) == edges_of(space(form, 1000, 4, seed=0))
    assert edges != edges_of(space(form, 1000, 4, seed=1))


@pytest.mark.parametrize(
    ("form", "positional", "named", "message"),
    [
        ("gird", [3, 3], {}, "did you mean `grid`"),
        ("grid", [3], {}, "needs `cols`"),
        ("grid", [3, 3, "moore"], {}, "options have names"),
        ("grid", [3, 2.5], {}, "whole number"),
        ("grid", [3, float("nan")], {}, "a number"),
        ("grid", [3, 3], {"rows": 3}, "given twice"),
        ("grid", [3, 3], {"boarder": "closed"}, "did you mean `border`"),
        ("grid", [3, 3], {"neighbours": "more"}, "did you mean `moore`"),
        ("grid", [3, 3], {"neighbours": "full", "border": "absorbing"}, "closed or periodic"),
        ("line", [3], {"spacing": 0}, "above 0"),
        ("random_regular", [5, 3], {}, "even"),
        ("random_regular", [4, 4], {}, "from 0 to 3"),
        ("erdos_renyi", [4, 3.5], {}, "from 0 to 3"),
        ("barabasi_albert", [4, 2], {"seed": -1}, "at least 0"),
        ("graph", [3], {}, "in quotes"),
        ("graph", ["g.csv"], {"directed": "yes"}, "true or false"),
        ("grid", [1e5, 1e5], {}, "10,000,000,000 locations"),
        ("complete", [1e300], {}, "locations"),
        ("random_regular", [1e6, 1000], {}, "1,000,000,000 edges"),
    ],
)
def test_a_wrong_argument_is_refused_with_a_hint(form, positional, named, message):
    with pytest.raises(SlangError, match=message):
        space(form, *positional, **named)
