"""With one location, `master` is exact."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import slang
from tests.exact import solve_exactly


def master(text, **options):
    return slang.parse(text).run("master", **options)


def chances(result, agent, row=-1):
    table = result.tables["distribution"]
    return table.keys["count"], table[agent][row]


@st.composite
def closed_models(draw):
    """Three agents, in rules that never add to their number."""
    agents = st.sampled_from("ABC")
    lines = ["agent A, B, C", "observe mixed = A * C / (1 + B)"]
    for k in range(draw(st.integers(1, 4))):
        reactants = draw(st.lists(agents, min_size=1, max_size=2))
        products = draw(st.lists(agents, max_size=len(reactants)))
        shape = draw(
            st.sampled_from(["0.7", "0.2 * {}", "1 / (1 + {})", "sqrt({})", "({} > 1)", "total({}) / 3"])
        )
        rate = f"{reactants[0]} * ({shape.format(draw(agents))})"
        lines.append(f"rule r{k}: {' + '.join(reactants)} -> {' + '.join(products) or 'nil'} rate {rate}")
    return "\n".join([*lines, "init " + " || ".join(f"{name}[{draw(st.integers(0, 4))}]" for name in "ABC")])


@settings(max_examples=30)
@given(closed_models())
def test_generated_models_agree_with_the_matrix_exponential(text):
    model = slang.parse(text)
    result = model.run("master", until=2, every=0.5)
    exact = solve_exactly(model.network, result.times)
    for column in ("A", "B", "C", "mixed"):
        assert result[column] == pytest.approx(exact.mean(column), abs=1e-5 * max(1, result[column].max()))


def test_birth_and_death_from_one():
    text = "agent X = (birth, 2).X[2] + (death, 1).nil\ninit X[1]\nobserve square = X^2"
    result = master(text, until=1)
    assert result["X"][-1] == pytest.approx(math.e, rel=1e-5)
    assert result["square"][-1] - math.e**2 == pytest.approx(3 * math.e * (math.e - 1), rel=1e-4)
    assert result.tables["extinction"]["X"][-1] == pytest.approx((math.e - 1) / (2 * math.e - 1), abs=1e-6)


@pytest.mark.parametrize("atol", [None, 1e-5])
def test_the_reported_bound_covers_the_error(atol):
    text = "agent X\nrule arrive: nil -> X rate 300\nrule die: X -> nil rate X"
    result = master(text, until=3, atol=atol, rtol=1e-8)
    counts, found = chances(result, "X")
    distance = np.abs(found - stats.poisson.pmf(counts, 300 * (1 - math.exp(-3)))).sum() / 2
    assert distance <= result.stats["truncation_bound"] < (1e-6 if atol is None else 1e-2)
    assert f"{result.stats['truncation_bound']:.2g}" in result.notes[-1].message


def test_the_states_follow_the_probability():
    result = master("agent X = (die, 1).nil\ninit X[5000]", until=3)
    counts, found = chances(result, "X")
    assert found == pytest.approx(stats.binom.pmf(counts, 5000, math.exp(-3)), abs=1e-6)
    assert result.stats["states"] < 1500


def test_a_conserved_total_costs_no_states():
    text = """agent S, I, R
    rule infect: S + I -> 2 I rate 2 * S * I / (S + I + R)
    rule recover: I -> R rate I
    init S[14] || I[1]"""
    result = master(text, until=10)
    assert result.stats["states"] <= 16 * 17 / 2
    assert set(result.tables["distribution"].columns) == {"S", "I", "R"}


def test_a_scarce_enzyme_keeps_the_state_small():
    text = """agent S, E, C, P
    rule bind: S + E -> C rate 1e-4 * S * E
    rule make: C -> E + P rate C
    init S[20_000] || E[3]"""
    result = master(text, until=1)
    assert result["C"][-1] == pytest.approx(2 * (1 - math.exp(-3)), rel=1e-3)


def test_counters_and_unread_agents_stay_out_of_the_state():
    text = """agent X, B
    rule arrive: nil -> X rate 2 * t
    rule make: X -> X + B rate X
    observe made = 2 * fired(make) + X"""
    result = master(text, until=3)
    assert result["B"] == pytest.approx(result.times**3 / 3, abs=1e-4)
    assert result["made"] == pytest.approx(2 * result.times**3 / 3 + result.times**2, abs=2e-4)
    assert list(result.tables["distribution"].columns) == ["X"]


def test_an_unread_agent_joins_the_state_for_an_observable():
    result = master("agent X\nrule arrive: nil -> X rate 3\nobserve square = X^2", until=2)
    assert result["square"] == pytest.approx(3 * result.times + 9 * result.times**2, abs=1e-4)


def test_a_stiff_model_takes_few_steps():
    text = "agent A = (on, 1e6).B\nagent B = (off, 1e6).A + (leave, 0.2).nil\ninit A[10]"
    result = master(text, until=10)
    assert result["A"][-1] + result["B"][-1] == pytest.approx(10 / math.e, rel=1e-4)
    assert result.stats["steps"] < 2000


def test_a_narrow_pulse_is_not_stepped_over():
    text = "agent X = (die, 50 * exp(-((t - 7) / 0.01)^2)).nil\ninit X[10]"
    expected = 10 * math.exp(-0.5 * math.sqrt(math.pi))
    assert master(text, until=20, every=20)["X"][-1] == pytest.approx(expected, rel=1e-5)


def test_an_agent_with_indices_has_one_distribution():
    text = "set age = {young, old}\nagent X(a: age) = (die, 1).nil\ninit X(a: age)[4]"
    counts, found = chances(master(text, until=1, by=["age"]), "X")
    assert found == pytest.approx(stats.binom.pmf(counts, 8, 1 / math.e), abs=1e-6)


def test_random_starts():
    text = """set kind = {a, b}
    agent S(k: kind), I(k: kind), R, V
    init S(a)[6] || S(b)[4] || R[7.4]
    init S -> I with count 3
    init R -> V with probability 0.25
    observe first = I(a)^2
    observe square = V^2"""
    result = master(text, until=1)
    assert result["first"][0] == pytest.approx(stats.hypergeom(10, 6, 3).moment(2))
    assert result["square"][0] == pytest.approx(stats.binom(7, 0.25).moment(2))
    assert any("rounded" in note.message for note in result.notes)


def test_timed_events():
    text = """param k = 1
    agent X = (die, k).nil
    agent V
    init X[20]
    at 1: k = 0
    at 2 every 1: X -> V with probability 0.5
    at 3.5: V = 0"""
    result = master(text, until=4, every=1)
    counts, found = chances(result, "X")
    assert found == pytest.approx(stats.binom.pmf(counts, 20, 1 / math.e / 8), abs=1e-6)
    assert result["V"] == pytest.approx(np.array([0, 0, 10, 15, 2.5]) / math.e, abs=1e-5)


def test_when_acts_at_the_very_jump():
    result = master("param k = 1\nagent X\nrule arrive: nil -> X rate k\nwhen X > 5: k = 0", until=10)
    counts, found = chances(result, "X")
    expected = np.append(stats.poisson.pmf(range(6), 10), stats.poisson.sf(5, 10))
    assert list(counts) == list(range(7))
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("once", ["", "once"])
def test_when_rearms_unless_it_is_once(once):
    result = master(f"agent X\nrule arrive: nil -> X rate 1\nwhen X >= 3 {once}: X = 0", until=8)
    n = np.arange(60)
    left = np.where(n >= 3, n - 3, n) if once else n % 3
    assert result["X"][-1] == pytest.approx(left @ stats.poisson.pmf(n, 8), abs=1e-5)


def test_when_may_set_a_parameter_to_ever_new_values():
    text = """param k = 2
    agent X, Y
    rule arrive: nil -> X rate k
    when X > 0: X = 0, Y = Y + 1, k = 1 / (1 / k + 0.5)"""
    plain = "agent Y\nrule arrive: nil -> Y rate 2 / (1 + Y)"
    assert master(text, until=20)["Y"] == pytest.approx(master(plain, until=20)["Y"], abs=1e-4)


def test_a_timed_event_may_set_a_parameter_from_the_counts():
    text = (
        "param k = 0\nagent X = (die, 1).nil\nagent Y\nrule make: nil -> Y rate k\ninit X[4]\nat 1: k = X^2"
    )
    assert master(text, until=3)["Y"][-1] == pytest.approx(2 * stats.binom(4, 1 / math.e).moment(2), abs=1e-4)


def test_a_rate_that_is_negative_only_out_of_reach_is_harmless():
    model = slang.parse("agent X = (grow, 1 - X / 6).X[2] + (die, 0.1).nil\ninit X[1]")
    result = model.run("master", until=10)
    assert result["X"] == pytest.approx(solve_exactly(model.network, result.times).mean("X"), abs=1e-5)


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("agent X\nrule r: nil -> X rate 2.5 - X", "E0501", "`r` is negative"),
        ("agent X = (r, 1 - t).nil\ninit X[3]", "E0501", "at time 1"),
        ("agent X\nrule r: nil -> X rate 1 / X", "E0501", "infinite"),
        ("agent X = (r, 1).nil\ninit X[3]\nat 1: X = X - 1", "E0503", "-1"),
        ("agent X\nwhen X < 1: X = 1\nwhen X > 0: X = 0", "E0504", "for ever"),
        ("agent X = (r, 1).nil\ninit X[3]\nwhen X < t: X = 5", "E0505", "the time"),
        ("agent S = (a, I).I\nagent I = (b, 1).nil\ninit S[1e6] || I[1]", "E0902", "S, I needs about 6,"),
        ("agent X = (a, 5).X[2]\ninit X[1]", "E0902", "states by time 2.8,"),
    ],
)
def test_faults(text, code, words):
    with pytest.raises(slang.SlangError) as error:
        master(text, until=5)
    assert error.value.code == code
    assert words in str(error.value)
