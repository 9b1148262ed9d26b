"""Reversible rules and signed agents, against closed forms."""

import runpy

import numpy as np
import pytest
import sympy

import slang
from slang.engine.job import Job
from slang.engine.options import Options
from slang.methods.table import METHODS
from slang.results.layout import Layout

RUNS = 2000
STOCHASTIC = ["ssa", "tau"]
SPRING = "signed agent X, V\nrule move: nil -> X rate V\nrule pull: V -> nil rate 4 * X\ninit X[1]"
DRAIN = "signed agent X\nrule use: X -> nil rate 2\ninit X[3]"


def codes(result):
    return [note.code for note in result.notes if note.code]


def refusal(text, method=None, **options):
    with pytest.raises(slang.SlangError) as caught:
        model = slang.parse(text)
        model.run(method, until=10, **options)
    return caught.value.diagnostics[0]


@pytest.mark.parametrize("rates", ["2 * A, B", "2 * A - B"])
@pytest.mark.parametrize("arrow", ["<->", "⇌"])
def test_a_reversible_rule_relaxes_to_its_balance(arrow, rates):
    result = slang.parse(f"agent A, B\nrule r: A {arrow} B rate {rates}\ninit B[30]").run("ode", until=2)
    assert result["A"] == pytest.approx(10 * (1 - np.exp(-3 * result.times)), rel=1e-5)
    assert not codes(result)


@pytest.mark.parametrize("signed", ["", "signed "])
@pytest.mark.parametrize("method", [*STOCHASTIC, "master", "moments"])
def test_two_rates_give_the_binomial_spread(method, signed):
    model = slang.parse(
        f"{signed}agent A, B\nrule r: A <-> B rate 2 * A, B\ninit A[30]\nobserve square = (A - 10)^2"
    )
    result = model.run(method, until=5, **{"runs": RUNS, "seed": 1} if method in STOCHASTIC else {})
    assert result["A"][-1] == pytest.approx(10, abs=0.25)
    assert result["square"][-1] == pytest.approx(30 * 2 / 9, rel=0.13)
    assert not codes(result)


@pytest.mark.parametrize("method", [*STOCHASTIC, "master"])
def test_a_net_rate_comes_to_rest_and_is_warned_of(method):
    model = slang.parse("agent A, B\nrule r: A <-> B rate 2 * A - B\ninit B[30]")
    result = model.run(method, until=10, **{"runs": 50, "seed": 1} if method in STOCHASTIC else {})
    assert result["A"][-1] == pytest.approx(10, abs=1e-3)
    assert [note.span.line for note in result.notes if note.code == "W0501"] == [2]


@pytest.mark.parametrize("rates", ["k * A(a), nb.B(a)", "k * A(a) - nb.B(a)"])
def test_indices_guards_and_edges_hold_for_both_directions(rates):
    start = "space line(3)\nset s = 1..2\nparam k = 2\nagent A(a: s), B(a: s)\ninit B(a: s)[9 * a + index]\n"
    head = "(a: s) where index < 2 and a == 2:"
    both = f"rule r{head} A(a) <-> B(a)@nb rate {rates}"
    apart = f"rule f{head} A(a) -> B(a)@nb rate k * A(a)\nrule b{head} B(a)@nb -> A(a) rate nb.B(a)"
    found, expected = (
        slang.parse(start + rules).run("ode", until=2, by="location") for rules in (both, apart)
    )
    assert expected["A"].max() > 1
    assert found["A"] == pytest.approx(expected["A"], rel=1e-4, abs=1e-6)


def test_the_backward_direction_stops_without_its_reactant():
    result = slang.parse("agent X\nrule r: nil <-> X rate 1 - t").run("ode", times=[0, 1, 4])
    assert result["X"] == pytest.approx([0, 0.5, 0], abs=1e-5)


@pytest.mark.parametrize("rates", ["A", "A, 3"])
def test_a_backward_rate_that_ignores_its_reactant_is_warned_of(rates):
    (warning,) = slang.parse(f"agent A, B\nrule r: A <-> B rate {rates}").warnings
    assert warning.code == "W0301" and "`B`" in warning.message


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("agent A\nrule r: A <-> nil rate A, 1\nobserve n = fired(r)", "E0304"),
        ("set s = gamma(1, 1)\nagent A, B(x: s)\nrule r: A <-> B rate A, 1", "E0310"),
        ("signed agent A\n\nat 1: A -> nil with count 1", "E0305"),
        ("agent A\n\nrule r: A <-> nil rate A, 1, 2", "E0101"),
        ("agent A\n\nsigned param k = 1", "E0101"),
    ],
)
def test_what_has_no_meaning_is_refused(text, code):
    found = refusal(text)
    assert (found.code, found.span.line) == (code, 3)


@pytest.mark.parametrize(
    "text",
    [
        "agent signed\nagent X\ninit X[2]",
        "param signed = 2\nparam k =\n signed\nagent X\ninit X[k]",
        "signed agent signed, X\ninit signed[-2]\ninit X[-signed]",
    ],
)
def test_signed_is_still_a_name(text):
    model = slang.parse(text)
    assert model.run("ode", until=1)["X"][-1] == 2
    assert bool(model.network.signed) == text.startswith("signed")


def test_signed_agents_oscillate_through_zero():
    result = slang.parse(SPRING).run("ode", until=10)
    assert result["X"] == pytest.approx(np.cos(2 * result.times), abs=1e-5)


def test_a_signed_reactant_stops_nothing_and_is_not_clipped():
    result = slang.parse(f"{DRAIN}\nat 4: X = 2 * X").run("ode", times=[0, 3, 5])
    assert result["X"] == pytest.approx([3, -3, -12])


def test_a_prefix_and_its_counter_run_backwards():
    model = slang.parse("signed agent X = (decay, 1).nil\ninit X[-5]\nobserve gone = fired(decay)")
    result = model.run("ode", until=2)
    assert result["X"] == pytest.approx(-5 * np.exp(-result.times), rel=1e-5)
    assert result["gone"] == pytest.approx(-5 - result["X"], abs=1e-5)


def test_a_signed_agent_diffuses():
    model = slang.parse("space line(2)\nsigned agent X = (move, 1).X@nb\ninit X[4 * index - 3]")
    assert model.run("ode", times=[1], by="location")["X"].ravel() == pytest.approx(
        -1 + 2 * np.exp(-2) * np.array([-1, 1]), rel=1e-5
    )


def test_running_backwards_cannot_overdraw_an_ordinary_agent():
    model = slang.parse("signed agent X\nagent Y\nrule r: X -> Y rate X\ninit X[-5] || Y[2]")
    result = model.run("ode", until=10)
    assert (result["X"][-1], result["Y"][-1]) == pytest.approx((-3, 0), abs=1e-5)


def test_equations_and_compiled_systems_have_no_gate_and_no_clip(tmp_path, capsys):
    model = slang.parse(SPRING)
    x, v = sympy.symbols("X V")
    assert [each.rhs for each in model.equations().equations] == [v, -4 * x]
    assert model.compile("ode").rhs(0, np.array([-1.0, -2.0])) == pytest.approx([-2, 4])
    (tmp_path / "script.py").write_text(model.equations().python(), encoding="utf-8")
    assert runpy.run_path(str(tmp_path / "script.py"))["rhs"](0, np.array([-1.0, -2.0])) == pytest.approx(
        [-2, 4]
    )


def test_the_network_is_printed_as_it_was_written():
    rules = ["rule a: X <-> Y rate X, 2 * Y", "rule b: X <-> Y rate X - Y", "rule c: X -> nil rate 3 * X"]
    printed = " ".join(str(slang.parse("\n".join(["signed agent X", "agent Y", *rules])).network).split())
    assert printed.endswith(" ".join(["species: signed X, Y", *rules]))


@pytest.mark.parametrize("method", STOCHASTIC)
@pytest.mark.parametrize(
    ("text", "code"),
    [
        (DRAIN, "E0506"),
        ("signed agent X\nrule use: X -> nil rate 2000\ninit X[10_000]", "E0506"),
        ("signed agent X\nrule use: X -> nil rate if t > 5 then 20 else 0", "E0506"),
        ("signed agent X\nrule use: 2 X -> nil rate X^2\ninit X[3]", "E0506"),
        ("signed agent X\nrule use: X -> X@nb rate 2 * index\ninit X[3]\nspace line(2)", "E0506"),
        ("signed agent X\nrule use: X@nb -> nil rate 2\ninit X[3]\nspace complete(3)", "E0506"),
        ("signed agent X\ninit X[-1]", "E0503"),
        ("signed agent X\nat 1: X = X - 1", "E0503"),
        ("signed agent X\nrule r: nil -> X rate X - 1", "E0501"),
    ],
)
def test_a_stochastic_run_stops_rather_than_go_below_zero(text, code, method):
    found = refusal(text, method, runs=20, seed=1)
    assert (found.code, found.span.line) == (code, 2)


@pytest.mark.parametrize("method", STOCHASTIC)
def test_a_signed_agent_that_stays_above_zero_is_simulated(method):
    model = slang.parse("signed agent X, E\nrule use: X + E -> E rate 2\ninit X[100]")
    result = model.run(method, until=5, runs=RUNS, seed=1)
    assert result["X"][-1] == pytest.approx(90, abs=0.3)
    assert result.sd("X")[-1] ** 2 == pytest.approx(10, rel=0.13)


@pytest.mark.parametrize("method", STOCHASTIC)
def test_an_engine_watches_for_overdrafts_with_each_value(method):
    lower = slang.parse("param k = 0\nsigned agent X\nrule use: X -> nil rate k")._program.lower
    plan = Layout(lower(), times=np.array([0.0, 2.0]), by=(), total=False).plan
    engine = METHODS[method].engine(Job(lower(), plan, Options()))
    engine.advance(engine.start([lower()], seed=1), 1.0)
    with pytest.raises(slang.SlangError, match="E0506"):
        engine.advance(engine.start([lower(), lower({"k": 1})], seed=1), 1.0)


def test_binomial_steps_stop_at_an_overdraft():
    assert refusal(DRAIN, "binomial", step=0.1, seed=1).code == "E0506"


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"ode", "binomial", *STOCHASTIC}))
def test_every_other_method_refuses_what_could_go_below_zero(method):
    found = refusal(
        f"{DRAIN}\nspace line(3)", method, **{"focus": "index == 0"} if method == "hybrid" else {}
    )
    assert found.code == "E0507" and found.span.line <= 2


@pytest.mark.parametrize("method", ["master", "moments"])
@pytest.mark.parametrize("change", ["init X[-1]", "at 1: X = -1", "at 1: X = X - 1"])
def test_a_distribution_cannot_be_set_below_zero(method, change):
    assert refusal(f"signed agent X\n{change}", method).span.line == 2


def test_pairs_of_a_signed_agent_cannot_overdraw_it():
    model = slang.parse("signed agent P\nrule r: 2 P -> nil rate P * (P - 1) / 2\ninit P[3]")
    result = model.run("master", until=1)
    assert result["P"] == pytest.approx(1 + 2 * np.exp(-3 * result.times), rel=1e-4)
