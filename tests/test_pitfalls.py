"""Faults that other simulators have had, each as a small model with a known answer, under every method."""

import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import slang
from tests.support import MODELS, reference

RUNS = 20_000
STOCHASTIC = ["ssa", "tau"]
WITH_NOISE = [*STOCHASTIC, "master", "moments"]
EVERY = [*WITH_NOISE, "ode"]

BIRTH_AND_DEATH = slang.parse("""
    param arrive = 0, birth = 0, death = 0, escape = 0, start = 0
    agent X = (birth, birth).X[2] + (die, death).nil + (escape, escape).nil
    rule arrive: nil -> X rate arrive
    init X[start]
    observe square = X * X
""")
PAIRS = slang.parse("param start = 2; agent A = (meet!, 1).nil + meet?.nil; init A[start]")
INFECTION = slang.parse("""
    param beta = 1, lambda = 0, gamma = 0, susceptible = 0, infected = 0
    agent S = (infect, beta * I / N).I
    agent I = (recover, gamma + lambda).E
    agent E
    let N = S + I + E
    init S[susceptible] || I[infected]
    observe force = S * I / N
""")


def solve(model, method, until, runs=RUNS, **options):
    own = {"runs": runs, "seed": 1} if method in STOCHASTIC else {}
    if method == "moments":
        own = {"closure": "normal"}
    return model.run(method, until=until, **own | options)


def assert_mean(result, column, expected):
    """At the last time: within four standard errors, or a solver's tolerance."""
    noise = result.sd(column)[-1] / math.sqrt(result.stats["runs"]) if "runs" in result.stats else 0
    assert abs(result[column][-1] - expected) <= 4 * noise + 1e-4 * abs(expected) + 1e-9


@pytest.mark.parametrize("method", EVERY)
def test_a_timed_rate_and_what_depends_on_it_are_not_frozen(method):
    model = slang.parse("""
        agent X = (make, 1).(X || B); agent B
        rule arrive: nil -> X rate 2 * t
        observe square = X * X
    """)
    result = solve(model, method, until=2)
    assert_mean(result, "X", 4)
    assert_mean(result, "B", 8 / 3)
    assert_mean(result, "square", 16 + 4 * (method != "ode"))


@pytest.mark.parametrize("method", WITH_NOISE)
def test_small_counts(method):
    result = solve(BIRTH_AND_DEATH, method, until=1, params={"birth": 2, "death": 1, "start": 1})
    assert_mean(result, "X", math.e)
    assert_mean(result, "square", 3 * math.e * (math.e - 1) + math.e**2)


@pytest.mark.parametrize("method", [*STOCHASTIC, "master"])
def test_the_chance_of_dying_out(method):
    model = slang.parse("agent X = (birth, 2).X[2] + (die, 1).nil; init X[1]; observe gone = X == 0")
    assert_mean(solve(model, method, until=1), "gone", (math.e - 1) / (2 * math.e - 1))


@pytest.mark.parametrize("method", [*STOCHASTIC, "master", "ode"])
def test_rates_are_fresh_after_an_event(method):
    model = slang.parse("param k = 1; agent X; rule arrive: nil -> X rate k; when X > 5: k = 0")
    expected = 5 if method == "ode" else stats.poisson(10).expect(lambda n: np.minimum(n, 6))
    assert_mean(solve(model, method, until=10), "X", expected)


@pytest.mark.parametrize("method", [*STOCHASTIC, "master"])
def test_two_of_a_kind(method):
    assert_mean(solve(PAIRS, method, until=0.5), "A", 2 * math.exp(-1))


def test_the_ode_has_the_fluid_rate_of_two_of_a_kind():
    assert_mean(solve(PAIRS, "ode", until=1, params={"start": 1}), "A", 1 / 3)


@pytest.mark.parametrize("method", WITH_NOISE)
def test_a_constant_rate_is_kept_and_runs_differ(method):
    result = solve(BIRTH_AND_DEATH, method, until=20, params={"arrive": 5, "death": 1})
    assert_mean(result, "X", 5)
    assert_mean(result, "square", 30)
    if method in STOCHASTIC:
        assert result.sd("X")[-1] ** 2 == pytest.approx(5, rel=0.05)


@pytest.mark.parametrize("method", [*STOCHASTIC, "master"])
def test_a_start_just_short_of_whole_is_rounded(method):
    result = solve(BIRTH_AND_DEATH, method, until=40, runs=100, params={"death": 1, "start": 24.999999})
    assert result["X"][0] == 25
    assert result["X"][-1] == pytest.approx(0, abs=1e-6)
    assert result["X"].min() >= 0
    assert sum("round" in note.message for note in result.notes) == 1


@pytest.mark.parametrize("method", ["ode", "moments"])
def test_a_deterministic_method_keeps_a_fraction(method):
    assert_mean(solve(BIRTH_AND_DEATH, method, until=1, params={"death": 1, "start": 0.5}), "X", 0.5 / math.e)


@pytest.mark.parametrize("method", EVERY)
def test_nothing_fires_once_all_rates_are_switched_off(method):
    model = slang.parse("""
        param a = 0, b = 0
        agent X, Y
        rule one: nil -> X rate a
        rule two: nil -> Y rate b
        at 1: a = 0.3; at 2: b = 0.6; at 3: a = 0; at 4: b = 0
    """)
    result = solve(model, method, until=None, runs=1000, times=[4, 1e18 if method in STOCHASTIC else 1e3])
    assert_mean(result, "X", 0.6)
    assert result["X"][0] + result["Y"][0] == pytest.approx(result["X"][1] + result["Y"][1], abs=1e-9)


@pytest.mark.parametrize("start", [30, 5000])
@pytest.mark.parametrize("method", STOCHASTIC)
def test_two_exits_never_overdraw(method, start):
    params = {"death": 1, "escape": 3, "start": start}
    counts = solve(BIRTH_AND_DEATH, method, until=1, runs=2000, every=0.1, by="run", params=params)["X"]
    exact = stats.binom(start, math.exp(-4))
    assert counts.min() >= 0
    assert abs(counts[:, -1].mean() - exact.mean()) < 4 * exact.std() / math.sqrt(2000)
    assert counts[:, -1].std() == pytest.approx(exact.std(), rel=0.08)


@pytest.mark.parametrize("method", [*STOCHASTIC, "ode", "moments"])
def test_counts_and_their_products_do_not_overflow(method):
    crowd = solve(INFECTION, method, until=1e-3, runs=2, params={"susceptible": 50_000, "infected": 50_000})
    assert crowd["force"][0] == pytest.approx(25_000)
    assert solve(INFECTION, method, until=1, runs=2, params={"susceptible": 8e9})["S"][-1] == pytest.approx(
        8e9, abs=0.5
    )


@pytest.mark.parametrize("method", EVERY)
def test_an_empty_location_is_harmless(method):
    result = solve(INFECTION, method, until=1, runs=2)
    assert result["force"].tolist() == result["I"].tolist() == [0] * 101


@pytest.mark.parametrize("method", EVERY)
def test_no_name_is_read_as_a_constant(method):
    result = solve(
        INFECTION, method, until=1, params={"beta": 0, "gamma": 0.25, "lambda": 0.75, "infected": 10}
    )
    assert_mean(result, "E", 10 * (1 - 1 / math.e))


SMALL_GRID = {"ssa": {}, "tau": {}, "hybrid": {"focus": "index < 2", "background": "ode"}}


@pytest.mark.parametrize("method", SMALL_GRID)
def test_a_run_depends_on_the_seed_and_its_number_alone(method):
    model = slang.load("std:sir_12x12_von_neumann", space="grid(3, 3)")

    def paths(runs=8, threads=1, every=1):
        options = {"runs": runs, "threads": threads, "every": every, **SMALL_GRID[method]}
        return model.run(method, until=10, seed=1, by="run", **options)["I"]

    first = paths()
    assert len(np.unique(first, axis=0)) == 8
    assert np.array_equal(paths(threads=8), first)
    assert np.array_equal(paths(runs=3), first[:3])
    assert paths(every=0.25)[:, ::4] == pytest.approx(first, rel=1e-6 if method == "hybrid" else 0, abs=0)


def test_another_process_gives_the_same_runs():
    command = ["-m", "slang", "run", "std:sir_12x12", "--runs", "4", "--seed", "5", "--threads"]
    outputs = [
        subprocess.run([sys.executable, *command, n], capture_output=True, check=True).stdout for n in "18"
    ]
    assert outputs[0] == outputs[1]
    assert outputs[0].count(b"\n") == 102


@pytest.mark.parametrize("method", [*STOCHASTIC, "master"])
def test_the_state_is_recorded_before_the_next_jump(method):
    model = slang.parse("agent A, B, C; rule bind: A + B -> C rate 10 * A * B; init A[1] || B[1]")
    assert_mean(solve(model, method, until=0.002, every=0.002), "A", math.exp(-0.02))


@pytest.mark.parametrize("method", EVERY)
def test_the_last_time_is_kept(method):
    assert solve(BIRTH_AND_DEATH, method, until=0.3, every=0.1, runs=1).times.tolist() == [0, 0.1, 0.2, 0.3]
    assert solve(BIRTH_AND_DEATH, method, until=1, every=0.4, runs=1).times.tolist() == [0, 0.4, 0.8, 1]


@pytest.mark.parametrize("method", ["ssa", "ode", "ame", "pair", "meanfield"])
def test_a_self_loop_is_no_edge(method, tmp_path):
    (tmp_path / "loop.csv").write_text("from,to\na,a\n")
    (tmp_path / "loop.sir").write_text(
        'space graph("loop.csv"); agent S = (infect, sum(nb.S + nb.I)).I; agent I\n'
        "init S[1]; observe k = degree"
    )
    result = solve(slang.load(tmp_path / "loop.sir"), method, until=10, runs=10)
    assert (result["S"][-1], result["k"][-1]) == (1, 0)


@pytest.mark.parametrize("closure", ["lognormal", "gamma", "derivative-matching", "auto"])
def test_a_closure_survives_an_agent_that_starts_empty(closure):
    model = slang.parse(slang.load("std:sir_12x12").text.replace("I[1]", "I[0]"))
    assert model.run("moments", closure=closure)["S"] == pytest.approx(49)


def test_the_choice_of_reaction_is_not_skewed():
    result = slang.load(MODELS / "sir_30x30.sir").run(runs=20, seed=1)
    assert_mean(result, "S", reference("sir_30x30.ssa.csv")["S"][-1])
    assert result.stats["events"] / 20 == pytest.approx(516_400, rel=0.003)
