"""One step against its distribution, and many against the master equation."""

import numpy as np
import pytest
from scipy import stats

import slang
from slang.cli import exit_status
from slang.engine.job import Job
from slang.engine.options import Options
from slang.methods.table import METHODS
from slang.results.layout import Layout
from tests.exact import solve_exactly

RUNS = 20_000
DECAY = slang.parse("param k = 1\nagent A = (die, k).nil\ninit A[1e12]")


def after(text, step=1, times=(1,), runs=RUNS, by=("run",)):
    return slang.parse(text).run("binomial", step=step, times=times, runs=runs, seed=1, by=by)


def assert_like(values, distribution):
    values = values.ravel()
    assert abs(values.mean() - distribution.mean()) < 4 * distribution.std() / len(values) ** 0.5
    assert values.std() == pytest.approx(distribution.std(), rel=0.03)


@pytest.mark.parametrize("size", [2, 40, 10**6])
def test_exits_compete_and_arrivals_stay(size):
    result = after(f"""
        agent A = (b, 0.9).B + (never, 0).B + (c, 0.3).C + (d, 0.1).nil
        agent B = (c, 50).C
        agent C
        init A[{size}]
    """)
    leaves = 1 - np.exp(-1.3)
    assert_like(result["A"], stats.binom(size, 1 - leaves))
    assert_like(result["B"], stats.binom(size, leaves * 0.9 / 1.3))
    assert_like(result["C"], stats.binom(size, leaves * 0.3 / 1.3))


def test_the_net_change_says_who_is_used_up():
    result = after("""
        agent S, I, X, P
        rule infect: S + I -> 2 I rate 0.01 * S * I
        rule split: X -> 2 X rate 2 * X
        rule merge: 2 P -> P rate 0.02 * P * (P - 1)
        init S[100] || I[50] || X[10] || P[30]
    """)
    assert_like(result["S"], stats.binom(100, np.exp(-0.5)))
    assert_like(result["X"] - 10, stats.poisson(20))
    assert_like(result["P"], stats.binom(30, np.exp(-0.58)))


def test_those_that_use_up_several_take_from_what_is_left():
    result = after("""
        agent A, B, C, D
        rule pair: A + B -> C rate 5 * A * B
        rule lose: A -> D rate A
        rule rare: 2 B -> nil rate 0
        init A[20] || B[30]
    """)
    assert (result["A"] == 0).all() and (result["B"] == 30 - result["C"]).all()
    assert_like(result["D"], stats.binom(20, 1 - np.exp(-1)))
    assert_like(after("agent A, C\nrule r: 2 A -> C rate 3\ninit A[1000]")["C"], stats.poisson(3))


def test_edges_compete_at_the_far_end():
    text = """space line(3)
        agent S = infect?.R
        agent I = (infect!@nb, 0.01).I
        agent R
        init S[100] where index == 1
        init I[20 + 5 * index] where index != 1"""
    assert_like(after(text, by=("run", "location"))["S"][..., 1], stats.binom(100, np.exp(-0.5)))


def test_moves_on_a_complete_graph_go_to_the_others():
    text = "space complete(4)\nagent A = (move, 0.1 * (1 + nb.index)).A@nb\ninit A[50] where index == 1"
    counts = after(text, by=("run", "location"))["A"][:, 0]
    assert (counts.sum(axis=1) == 50).all()
    for place, share in ((0, 1 / 8), (2, 3 / 8), (3, 4 / 8)):
        assert_like(counts[:, place], stats.binom(50, share * (1 - np.exp(-0.8))))


@pytest.mark.parametrize("space", ["complete(3)", "line(3, border = absorbing)"])
def test_short_steps_follow_the_master_equation(space):
    model = slang.parse(f"""space {space}
        agent S = infect?.I + (move, 0.2 * (1 + nb.index) / (1 + nb.I)).S@nb
        agent I = (infect!@nb, 0.3).I + (recover, total(I)).nil + (flee, 1 / (1 + sum(nb.S))).I@nb
        rule swap: S + I@nb -> I + S@nb rate 0.5 * S * nb.I
        init S[1] where index > 0
        init I[2] where index == 0
    """)
    result = model.run("binomial", step="1/300", times=[1], runs=4000, seed=1, by=["location"])
    exact = solve_exactly(model.network, result.times)
    for name in "SI":
        noise = exact.sd(name, by_location=True) / 4000**0.5
        assert (abs(result[name] - exact.mean(name, by_location=True)) <= 4 * noise).all()


def test_rates_are_read_at_the_start_and_steps_end_at_events():
    text = "param k = 1\nagent A\nrule come: nil -> A rate 1e14 * k * t\nat 1.25: k = 2"
    found = after(text, times=[1, 1.25, 1.9, 2, 3], runs=1)["A"].ravel() / 1e14
    assert found == pytest.approx([0, 0.25, 0.25, 2.125, 6.125], abs=1e-5)


def test_sevenths_add_up_to_whole_weeks():
    text = "agent A\nrule come: nil -> A rate if t >= 7 then 7e12 else 0"
    result = after(text, step="1/7", times=[7, 7 + 1 / 7, 8], runs=1)
    assert result["A"].ravel() / 1e12 == pytest.approx([0, 1, 7], abs=1e-4)
    assert not any("within a step" in note.message for note in result.notes)


def test_a_when_is_looked_at_after_each_step():
    model = slang.parse("""space line(2)
        param k = 1 + index
        agent A = (die, k).nil
        init A[1e12]
        when A < 3e11 once: k = 0""")
    found = model.run("binomial", step=0.5, times=[9], seed=1, by=["location"])["A"][0]
    assert found == pytest.approx(1e12 * np.exp([-1.5, -2]), rel=1e-4)


def test_outputs_threads_and_the_number_of_runs_change_no_run():
    model, options = slang.load("std:sir_12x12"), {"step": 0.3, "seed": 1, "by": ["run"]}
    fine = model.run("binomial", until=30, every=0.25, runs=40, threads=2, **options)
    coarse = model.run("binomial", until=21, every=3, runs=3, threads=1, **options)
    np.testing.assert_array_equal(fine["I"][:3, :85:12], coarse["I"])
    assert any("within a step" in note.message for note in fine.notes)


def test_a_run_in_pieces_takes_the_same_steps():
    lower = slang.parse(
        "param k = 1\nagent A\nrule r: nil -> A rate 1e14 * k * t\nat 1.25: k = 2 * k"
    )._program.lower
    plan = Layout(lower(), times=np.array([0.0, 3.0]), by=(), total=False).plan
    engine = METHODS["binomial"].engine(Job(lower(), plan, Options(step=1.0)))
    states = engine.start([lower(), lower({"k": 3})], seed=1)
    for time in (0.5, 1.1, 1.6, 2, 3):
        engine.advance(states, time)
    assert engine.observe(states).ravel() / 1e14 == pytest.approx([6.125, 18.375], rel=1e-5)


def test_it_sweeps_and_joins_a_comparison_only_with_a_step():
    swept = DECAY.sweep({"k": [1, 2]}, "binomial", step=0.5, times=[1], seed=1)
    assert swept["A"].ravel() == pytest.approx(1e12 * np.exp([-1, -2]), rel=1e-4)
    model = slang.parse("agent A = (die, 1).nil\ninit A[5]")
    for options in ({}, {"step": 0.5}):
        rows = model.compare(until=1, runs=20, seed=1, **options).rows
        assert ("binomial" in [row.method for row in rows]) == bool(options)


@pytest.mark.parametrize("step", [None, "0", "-1", "1/0", "soon", "nan", "1/", "1e-300"])
def test_a_bad_step_is_a_usage_error(step, capsys):
    assert exit_status(["run", "std:sir", "--method", "binomial", *([f"--step={step}"] if step else [])]) == 2
    assert "step" in capsys.readouterr().err


@pytest.mark.parametrize(("rate", "code"), [("5 - t", "E0501"), ("1 + A^2", "E0502")])
def test_faults_are_named(rate, code):
    with pytest.raises(slang.SlangError) as caught:
        after(f"agent A\nrule come: nil -> A rate {rate}", times=[100], runs=1)
    assert caught.value.code == code and caught.value.diagnostics[0].span.line == 2
