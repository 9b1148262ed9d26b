import networkx as nx
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import slang
from tests.exact import solve_exactly
from tests.support import MODELS

SIR = (MODELS / "sir_12x12.sir").read_text()
LATTICE = (MODELS / "sir_30x30.sir").read_text().replace("I[10]", "I[2]")
FAST = {"c": 0.01, "m": 0.2}
LINEAR = """
param h = 0.3 + index % 2
agent A = (move, 0.4 * edge.weight * (1 + nb.h) / h).A@nb + (split, h).(B || B@nb)
agent B = (move, 0.5 / degree).B@nb + (die, 0.2).nil
init A[1] where index < 2
observe AB = A * B
observe near = A * sum(nb.B)
observe around = sum(nb.B)^2
observe spread = cov(A, B)
observe whole = total(B)^2
"""
NONLINEAR = """
param c = 0.002 * (1 + index % 2)
agent S = infect?.I + (move, 0.1 * I / (5 + nb.S)).S@nb + (import, 1e-4 * total(I)).I
agent I = (infect!@nb, c).I + (infect!, c).I + (recover, 0.2).nil + (move, 0.1 * nb.c / c).I@nb
init S[40] || I[12]
at 1: S -> I with probability 0.1
observe spread = var(I)
"""


def weighted_digraph():
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([(0, 1, 1.0), (1, 2, 2.0), (2, 0, 0.5), (1, 0, 3.0), (2, 3, 1.0)])
    return graph


SPACES = [weighted_digraph(), "line(3, border = absorbing)", "complete(4)", "grid(2, 2, border = periodic)"]


@pytest.mark.parametrize("space", SPACES, ids=["directed", "absorbing", "complete", "periodic"])
def test_linear_models_are_exact(space):
    model, times = slang.parse(LINEAR, space=space), [0, 0.5, 2]
    exact = solve_exactly(model.network, times)
    for resolve, names in (
        ("pairs", ["A", "B", "AB", "near", "around", "spread", "whole"]),
        ("location", "AB"),
    ):
        result = model.run("moments", resolve=resolve, times=times, by=["location"])
        for name in names:
            assert result[name] == pytest.approx(exact.mean(name, by_location=True), abs=1e-6), name


@pytest.mark.parametrize(
    ("text", "space", "options"),
    [
        (LINEAR, SPACES[0], {}),
        (NONLINEAR, SPACES[0], {"closure": "gamma"}),
        (NONLINEAR, SPACES[1], {"closure": "lognormal"}),
        (NONLINEAR, SPACES[2], {}),
        (LATTICE, "line(5)", {"closure": "linearisation", "distance": 2}),
        (LATTICE, "complete(1)", {"closure": "poisson"}),
    ],
    ids=["linear", "directed", "absorbing", "open", "near", "alone"],
)
def test_the_script_for_pairs_gives_the_run(text, space, options):
    model, script = slang.parse(text.replace("at 1:", "init"), space=space), {}
    exec(model.equations("moments", resolve="pairs", **options).python(), script)
    result = model.run(
        "moments", resolve="pairs", until=2, by=["location"], **{"closure": "normal", **options}
    )
    expected = np.ravel([result[agent][-1] for agent in script["agents"]])
    solution = solve_ivp(script["rhs"], (0, 2), script["y0"], rtol=1e-8, atol=1e-9)
    assert solution.y[: len(expected), -1] == pytest.approx(expected, rel=1e-6)


def test_the_correlations_by_distance_are_those_of_the_master_equation():
    model = slang.parse(
        "space line(4, border = periodic)\nagent A = (move, 1 + edge.dcol / 2).A@nb\ninit A[1]"
    )
    exact = solve_exactly(model.network, [0, 0.3])
    deviations = exact.values("A") - 1
    covariances = exact.probabilities[-1] @ (deviations * deviations[:, :1])
    table = model.run("moments", resolve="pairs", times=[0, 0.3]).tables["correlation"]
    assert table["distance"].tolist() == [0, 1, 2]
    assert table["A"][-1] == pytest.approx(covariances[:3] / covariances[0], abs=1e-7)


def test_the_known_value_on_a_periodic_grid():
    model = slang.parse(LATTICE, space="grid(16, 16, border = periodic)")
    result = model.run("moments", resolve="pairs", closure="normal", params=FAST)
    assert result["S"][-1] == pytest.approx(10.355, abs=0.001)
    assert result.stats["equations"] < 10 * 256


@pytest.mark.parametrize("closure", ["normal", "lognormal", "gamma"])
@pytest.mark.parametrize("space", ["complete(5)", "grid(3, 4, neighbours = moore, border = periodic)"])
@pytest.mark.parametrize("resolve", ["location", "pairs"])
def test_symmetry_changes_nothing(space, closure, resolve):
    text = NONLINEAR.replace("index % 2", "0") if "grid" in space else NONLINEAR
    options = {"resolve": resolve, "closure": closure, "times": [0, 2], "by": ["location"], "rtol": 1e-7}
    shared = slang.parse(text, space=space).run("moments", **options)
    apart = slang.parse(f"{text}observe own = index * S", space=space).run("moments", **options)
    assert shared.stats["equations"] < apart.stats["equations"]
    for name in shared:
        assert shared[name] == pytest.approx(apart[name], rel=1e-5, abs=1e-7)


def test_pairs_follow_simulation_where_rates_are_not_linear():
    model = slang.parse(NONLINEAR, space=weighted_digraph())
    options = {"times": [0, 3], "by": ["location"]}
    exact = model.run("ssa", runs=20_000, seed=1, threads=1, **options)
    result = model.run("moments", resolve="pairs", closure="normal", **options)
    for name in result:
        assert (np.abs(result[name] - exact[name]) <= 4 * exact.sd(name) / np.sqrt(20_000) + 1e-9).all(), name


def test_a_distance_keeps_the_near_pairs_and_says_so():
    model = slang.parse(LATTICE, space="grid(7, 7)")
    options = {"resolve": "pairs", "closure": "normal", "params": FAST, "until": 8, "every": 8}
    whole, near = model.run("moments", **options), model.run("moments", distance=4, **options)
    assert "up to the distance 4" in str(near.notes[0]) and not whole.notes
    assert near.tables["correlation"]["S"][-1, :3] == pytest.approx(
        whole.tables["correlation"]["S"][-1, :3], abs=0.002
    )
    assert near["S"][-1] == pytest.approx(whole["S"][-1], abs=0.002)


@pytest.mark.parametrize("order", [2, 3])
def test_on_an_even_complete_graph_location_is_average(order):
    model = slang.parse(
        f"{SIR}observe spread = var(S)\nobserve all = total(I)^2", space="complete(1_000_000)"
    )
    options = {"closure": "lognormal", "order": order, "params": {"m": 1e-7}, "until": 30}
    average, location = (model.run("moments", resolve=how, **options) for how in ("average", "location"))
    assert average.stats["equations"] == location.stats["equations"]
    for name in average:
        assert location[name] == pytest.approx(average[name], rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("resolve", ["average", "location"])
def test_the_variance_over_locations(resolve):
    text = "space complete(4)\nagent X = (die, 1).nil\ninit X[6]\nobserve spread = var(X)"
    result = slang.parse(text).run("moments", until=1, resolve=resolve)
    alive = np.exp(-result.times)
    assert result["spread"] == pytest.approx(0.75 * 6 * alive * (1 - alive), abs=1e-7)
    uneven = slang.parse(f"{text}\ninit X[2] where index < 2")
    assert uneven.run("moments", until=1, resolve=resolve)["spread"][0] == pytest.approx(4)
    assert not slang.parse(text, space="complete(1)").run("moments", resolve=resolve)["spread"].any()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (slang.load(MODELS / "sir_corner.sir"), {}, "(?s)`c` differs by location.*--resolve location"),
        (slang.parse(LATTICE, space="line(5, border = absorbing)"), {}, "absorbing"),
        (slang.parse(f"{LATTICE}init I[0] where row > 0"), {"by": ["location"]}, "only their average"),
        (slang.parse(LATTICE, space="grid(800, 800)"), {"resolve": "pairs"}, "(?s)28,771,200 cov.*location"),
        (slang.parse(LATTICE, space="grid(300, 300)"), {"resolve": "pairs", "distance": 9}, "E0803"),
    ],
)
def test_what_does_not_fit_is_refused(model, options, message):
    with pytest.raises(slang.SlangError, match=message):
        model.run("moments", closure="normal", **options)


def test_the_equations_say_what_has_no_one_value():
    assumed = slang.parse(LINEAR, space=SPACES[0]).equations("moments", resolve="location").assumptions
    assert any(line.startswith("Each location has its own") and " h" in line for line in assumed)
    assert any(line.startswith("Each edge has its own") for line in assumed)


def test_the_letter_for_any_agent_is_no_agent_of_the_model():
    model = slang.parse("space line(2)\nagent X = (move, 1).X@nb\ninit X[3]")
    text = model.equations("moments", resolve="pairs").text()
    assert "X1 is any agent" in text
    assert "g(X, X1') " in text
