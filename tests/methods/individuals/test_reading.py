"""Which models are individuals on a network, and what is refused or warned of."""

import networkx as nx
import pytest

import slang
from slang.methods.individuals import has_one_individual_per_location

GRAPH = "space erdos_renyi(200, 3)\n"
SIS = "agent S = (infect, b * sum(nb.I)).I\nagent I = (recover, 1).S\nparam b = 1\ninit S[1]\n"


def refusal(model, method="ame"):
    with pytest.raises(slang.SlangError) as caught:
        model.run(method, until=1)
    return caught.value.diagnostics[0]


def test_one_individual_per_location():
    assert has_one_individual_per_location(slang.parse(GRAPH + SIS).network)
    assert has_one_individual_per_location(
        slang.parse(f"{GRAPH}{SIS}init S[0] || I[1] where index < 5").network
    )
    for text in (SIS, f"{GRAPH}{SIS}init I[1] where index == 7", f"{GRAPH}{SIS}init S[0.5] || I[0.5]"):
        assert not has_one_individual_per_location(slang.parse(text).network)


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("rule hop: S -> S@nb rate S", "E1010", "moves"),
        ("rule die: I -> nil rate I", "E1010", "removes"),
        ("rule arrive: nil -> I rate 1", "E1010", "adds"),
        ("at 1: I = 1", "E1010", "sets a count"),
        ("at 1: I -> nil with probability 1", "E1010", "removes"),
        ("rule swap: S + I@nb -> I + S@nb rate S * nb.I", "E1011", "both ends"),
        ("rule far: S -> I rate S * sum(nb.I / nb.degree)", "E1011", "neighbour's `degree`"),
        ("rule own: S -> I rate S * index", "E1011", "differs between nodes"),
        ("observe marked = I * index", "E1011", "differs between nodes"),
        ("observe again = I * fired(infect)", "E1011", "`fired`"),
        ("rule tired: I -> S rate I * fired(infect)", "E1011", "`fired`"),
        ("when sum(nb.I) > 1: S -> I with probability 1", "E0505", "single nodes"),
        ("at 1 where I == 1: b = 0", "E0505", "one node's state"),
        ("at 1: S -> I with probability 0.5, I -> S with probability 0.5", "E0505", "cycle"),
    ],
)
def test_refusals_name_the_line(line, code, words):
    diagnostic = refusal(slang.parse(GRAPH + SIS + line))
    assert (diagnostic.code, diagnostic.span.line) == (code, 6)
    assert words in diagnostic.message


def test_weights_are_refused_only_where_they_are_read():
    graph = nx.path_graph(4)
    nx.set_edge_attributes(graph, {edge: 1.0 + edge[0] for edge in graph.edges}, "weight")
    assert slang.parse(SIS, space=graph).run("pair", until=1)["S"][-1] == pytest.approx(1)
    weighted = slang.parse(SIS.replace("nb.I", "edge.weight * nb.I"), space=graph)
    assert "weighted" in refusal(weighted, "pair").message


def test_direction_and_absorbing_borders_are_refused():
    assert "directed" in refusal(slang.parse(SIS, space=nx.DiGraph([(0, 1)]))).message
    assert "absorbing" in refusal(slang.parse(SIS, space="line(5, border = absorbing)")).message


def test_too_many_equations_are_refused_with_their_number():
    model = slang.parse(f"{SIS}agent R", space=nx.star_graph(1000))
    diagnostic = refusal(model)
    assert diagnostic.code == "E1012"
    assert f"{3 * (1001 * 1002 // 2 + 3):,} equations" in diagnostic.message


@pytest.mark.parametrize(
    ("space", "loop"),
    [
        ("grid(20, 20, neighbours = moore)", "triangle"),
        ("grid(20, 20)", "square"),
        (nx.watts_strogatz_graph(500, 6, 0.1, seed=1), "triangle"),
        ("random_regular(1000, 4)", None),
        ("barabasi_albert(2000, 2)", None),
        ("complete(100)", None),
    ],
)
def test_clustering_is_warned_of(space, loop):
    notes = slang.parse(SIS, space=space).run("pair", until=1).notes
    assert [note.message.split()[-1] for note in notes if note.code == "W1010"] == ([loop] if loop else [])


def stars(count, leaves):
    """Hubs in a ring, each with leaves of its own."""
    graph = nx.cycle_graph(count)
    graph.add_edges_from((hub, (hub, leaf)) for hub in range(count) for leaf in range(leaves))
    return graph


@pytest.mark.parametrize(
    ("space", "beside_hubs"),
    [
        (stars(50, 8), "nodes of low degree"),
        (nx.disjoint_union(nx.cycle_graph(900), nx.random_regular_graph(6, 500, seed=1)), "each other"),
        ("erdos_renyi(1000, 3)", None),
        ("grid(20, 20)", None),
    ],
)
def test_correlated_degrees_are_warned_of(space, beside_hubs):
    notes = slang.parse(SIS, space=space).run("pair", until=1).notes
    assert [beside_hubs in note.message for note in notes if note.code == "W1013"] == [True] * bool(
        beside_hubs
    )
