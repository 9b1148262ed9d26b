"""Edges, totals and complete graphs: exact where counts are small, and as the fluid limit where large."""

import numpy as np
import pytest
from scipy.linalg import expm

import slang
from slang.engine.job import Job
from slang.engine.options import Options
from slang.methods.table import METHODS
from slang.results.layout import Layout
from tests.exact import solve_exactly

# Far reactants and products, weights by location, nested and far sums, and a total.
AGENTS = """
param size = 1, w = 1 + index
let pressure = sum(nb.I * nb.w) / size
agent S = infect?.I + (move, 0.2 * nb.w / (1 + nb.I / size)).S@nb + (catch, 0.05 * sum(nb.pressure)).I
agent I = (infect!@nb, 0.3 / size).I + (recover, total(I) / size).nil
        + (flee, 1 / (1 + sum(nb.S) / size)).I@nb
init S[size] where index > 0
init I[2 * size] where index == 0
observe seen = pressure
"""
SPACES = ["complete(3)", "line(3, border = absorbing)"]


@pytest.mark.parametrize("space", SPACES)
def test_small_counts_follow_the_master_equation(space):
    model, runs = slang.parse(f"space {space}{AGENTS}"), 10_000
    result = model.run("tau", until=1.5, every=0.5, runs=runs, seed=1, by=["location"])
    exact = solve_exactly(model.network, result.times)
    for name in ("S", "I", "seen"):
        noise = exact.sd(name, by_location=True) / runs**0.5
        assert (abs(result[name] - exact.mean(name, by_location=True)) <= 4 * noise + 1e-9).all()


@pytest.mark.parametrize("space", SPACES)
def test_large_counts_follow_the_fluid_limit(space):
    model = slang.parse(f"space {space}{AGENTS}")
    options = {"until": 2, "every": 0.25, "by": ["location"], "params": {"size": 1e9}}
    leaped, fluid = model.run("tau", seed=1, **options), model.run("ode", **options)
    assert leaped.stats["steps"] < 5000
    for name in ("S", "I", "seen"):
        np.testing.assert_allclose(leaped[name], fluid[name], rtol=0.003)


WALKERS = """
param m = 1, first = 20_000
agent A = (move, m * (1 + nb.index) / degree).A@nb
init A[first]
"""


def test_leaps_on_a_complete_graph_have_the_right_spread_and_lose_nobody():
    result = slang.parse(WALKERS, space="complete(4)").run(
        "tau", until=1, every=0.25, runs=5000, seed=1, by=["run", "location"]
    )
    assert (result["A"].sum(axis=-1) == 80_000).all()
    rates = (1 - np.eye(4)) * np.arange(1, 5) / 3
    for output, time in enumerate(result.times):
        chances = expm(time * (rates - np.diag(rates.sum(axis=1))))
        counts = result["A"][:, output]
        np.testing.assert_allclose(counts.mean(axis=0), 20_000 * chances.sum(axis=0), rtol=0.001)
        variance = 20_000 * (chances * (1 - chances)).sum(axis=0)
        np.testing.assert_allclose(counts.std(axis=0), np.sqrt(variance), rtol=0.05)


def test_a_complete_graph_with_too_many_edges_to_list():
    model = slang.parse(WALKERS, space="complete(20_000)")
    result = model.run("tau", times=[0.1], seed=1, params={"m": 1e-4}, by=["location"])
    assert result["A"].sum() == 20_000**2
    assert result["A"][0, :100].mean() == pytest.approx(20_000 * np.exp(-0.1), rel=0.005)


def test_a_rate_that_is_no_product_is_listed_pair_by_pair():
    model = slang.parse("""
        space complete(3)
        agent A
        rule level: A -> A@nb rate max(A - nb.A, 0)
        init A[1e7] where index == 0
    """)
    result = model.run("tau", times=[0.5], seed=1, by=["location"])
    assert result["A"][0, 0] == pytest.approx(1e7 * (1 + 2 * np.exp(-1.5)) / 3, rel=0.003)


def test_a_trickle_from_one_crowded_place_on_a_complete_graph():
    model = slang.parse("space complete(33)\nagent X = (move, 1e-6).X@nb\ninit X[1e6] where index == 0")
    result = model.run("tau", times=[10, 30, 50], runs=200, seed=1, by=["run", "location"])
    arrived = result["X"][..., 1:].sum(axis=-1)
    np.testing.assert_allclose(arrived.mean(axis=0), 32 * result.times, rtol=0.02)
    np.testing.assert_allclose(arrived.std(axis=0), np.sqrt(32 * result.times), rtol=0.2)


@pytest.mark.parametrize(("method", "options"), [("tau", {}), ("binomial", {"step": 0.1})])
def test_a_negative_rate_on_one_edge_does_not_hide_in_a_sum(method, options):
    model = slang.parse("""
        space line(3)
        param w = 1
        agent X, Y
        init X[1000]
        at 1 where index == 0: w = -0.5
        rule r: nil -> Y@nb rate w * X
    """)
    with pytest.raises(slang.SlangError, match="`r` is negative"):
        model.run(method, until=2, seed=1, **options)


@pytest.mark.parametrize(("method", "options"), [("tau", {}), ("binomial", {"step": 0.1})])
def test_an_engine_looks_at_the_signs_of_each_states_values(method, options):
    lower = slang.parse("""
        space line(3)
        param k = 1, w = if index == 0 then k else 1
        agent X, Y
        init X[1000]
        rule r: nil -> Y@nb rate w * X
    """)._program.lower
    plan = Layout(lower(), times=np.array([0.0, 1.0]), by=(), total=False).plan
    engine = METHODS[method].engine(Job(lower(), plan, Options(**options)))
    with pytest.raises(slang.SlangError, match="`r` is negative"):
        engine.advance(engine.start([lower(), lower({"k": -0.5})], seed=1), 1.0)
