"""Engines stop, are observed and reordered, and go on. They are held against closed forms."""

import numpy as np
import pytest
from scipy import stats

import slang
from slang.engine.job import Job
from slang.engine.options import Options
from slang.methods.table import METHODS
from slang.results.layout import Layout

DECAY = "param k = 1, n = 12\nagent A = (go, k).B\nagent B\ninit A[n]\nobserve flow = k * A\n"
ON_A_LINE = "space line(2)\n" + DECAY.replace(".B\n", ".B + (move, 3).A@nb\n")
KERNELS = pytest.mark.parametrize(
    ("method", "text"),
    [("ssa", DECAY), ("ssa", ON_A_LINE), ("tau", ON_A_LINE)],
    ids=["mixed", "general", "tau"],
)
ENGINES = pytest.mark.parametrize("method", ["ode", "ssa", "tau"])


def engine_of(method, text):
    """With a function that gives the model's networks."""
    lower = slang.parse(text)._program.lower
    plan = Layout(lower(), np.array([0.0, 10.0]), (), False).plan
    return METHODS[method].engine(Job(lower(), plan, Options())), lower


def left(states):
    return states.counts[:, 0].sum(axis=1)


def assert_binomial(counts, trials, chance):
    law = stats.binom(trials, chance)
    edges = np.unique(law.ppf([0.1, 0.3, 0.5, 0.7, 0.9]))
    edges = edges[edges < trials]
    observed = np.bincount(np.searchsorted(edges, counts), minlength=len(edges) + 1)
    expected = len(counts) * np.diff([0, *law.cdf(edges), 1])
    assert stats.chisquare(observed, expected).pvalue > 1e-3


@KERNELS
def test_a_thousand_pieces_have_the_law_of_one(method, text):
    engine, lower = engine_of(method, text)
    states = engine.start([lower()] * 150, seed=1)
    individuals = left(states)[0]
    for until in np.linspace(0, 1, 1001)[1:]:
        engine.advance(states, until)
    assert_binomial(left(states), individuals, np.exp(-1))
    assert (states.stats["events"] >= individuals - left(states)).all()


@pytest.mark.parametrize("method", ["ssa", "tau"])
def test_no_stream_comes_round_again(method):
    engine, lower = engine_of(method, "space line(2)\nagent A\nrule come: nil -> A rate 20")
    states = engine.start([lower()], seed=2)
    arrivals = np.diff([0, *(engine.record(states, [until])[0, 0, 0, 0] for until in range(1, 2101))])
    assert abs(arrivals.mean() - 20) < 0.3 and abs(arrivals.var() - 10) < 1.2
    lagged = [np.corrcoef(arrivals[lag:], arrivals[:-lag])[0, 1] for lag in range(1, 1100)]
    assert np.abs(lagged).max() < 0.15


def test_leaps_in_pieces_keep_the_mean_and_the_spread():
    engine, lower = engine_of("tau", DECAY.replace("12", "1e6"))
    states = engine.start([lower()] * 400, seed=1)
    for until in np.linspace(0, 1, 8)[1:]:
        engine.advance(states, until)
    law = stats.binom(1e6, np.exp(-1))
    assert left(states).mean() == pytest.approx(law.mean(), rel=5e-4)
    assert left(states).std() == pytest.approx(law.std(), rel=0.12)


@KERNELS
def test_values_may_differ_by_state_and_change_on_the_way(method, text):
    engine, lower = engine_of(method, text)
    slow, fast = lower({"k": 0.5}), lower({"k": 2, "n": 20})
    states = engine.start([slow, fast] * 400, seed=3)
    start = left(states)
    engine.advance(states, 0.5)
    states.networks = [slow] * 800
    engine.advance(states, 1)
    assert_binomial(left(states)[::2], start[0], np.exp(-0.5))
    assert_binomial(left(states)[1::2], start[1], np.exp(-1.25))
    states.networks = [fast, slow] * 400
    observed = engine.observe(states)[:, 0]
    assert np.allclose(observed[:, 2], np.tile([2, 0.5], 400) * observed[:, 0])


@KERNELS
def test_copies_go_their_own_ways(method, text):
    engine, lower = engine_of(method, text)
    states = engine.start([lower({"k": 0}), *[lower()] * 599], seed=4)
    engine.advance(states, 0.2)
    parent = 1 + int(left(states)[1:].argmax())
    before = left(states)
    states.reorder([*[parent] * 599, 0])
    engine.advance(states, 1.2)
    assert_binomial(left(states)[:-1], before[parent], np.exp(-1))
    assert left(states)[-1] == before[0]


@KERNELS
def test_a_state_depends_on_its_run_alone_and_not_on_being_observed(method, text):
    engine, lower = engine_of(method, text)
    many, one = engine.start([lower()] * 40, seed=5), engine.start([lower()], seed=5, first=17)
    for until in (0.3, 0.6):
        recorded = engine.record(many, [until - 0.1, until])
        assert np.array_equal(engine.observe(many), recorded[:, 1])
        engine.advance(one, until)
    assert np.array_equal(many.counts[17], one.counts[0])


EVENTFUL = """
    space line(2)
    param dose = 0, k = 1, first = 0
    agent Ticks
    agent Rises
    agent Firsts
    agent A = (go, k).nil
    init A[5]
    at first every 0.25: Ticks = Ticks + 1
    at 0.5: dose = dose + 7
    when Ticks % 2 > 0.5: Rises = Rises + 1
    when total(Ticks) > 3 once: Firsts = Firsts + 1
    observe given = dose
"""


@ENGINES
def test_events_act_once_however_the_run_is_cut(method):
    engine, lower = engine_of(method, EVENTFUL)
    states = engine.start([lower(), lower({"first": 0.6, "dose": 1})], seed=1)
    assert engine.observe(states)[:, 0, 0].tolist() == [1, 0]
    for until in (0, 0, 0.1, 0.25, 0.25, 0.5, 0.55, 0.9, 1):
        engine.advance(states, until)
        states.reorder([1, 0])
    assert engine.observe(states)[::-1, 0, [0, 1, 2, 4]].tolist() == [[5, 3, 1, 7], [2, 1, 1, 8]]


def test_the_fluid_equations_in_pieces_follow_the_closed_form():
    engine, lower = engine_of("ode", DECAY + "when A < 6 once: k = k / 2")
    rates = np.array([1.0, 2.0, 0.0])
    states = engine.start([lower({"k": k}) for k in rates])
    for until in np.linspace(0, 2, 1001)[1:]:
        engine.advance(states, until)
    expected = np.where(rates > 0, 6 * np.exp(-(2 * rates - np.log(2)) / 2), 12)
    assert engine.observe(states)[:, 0, 0] == pytest.approx(expected, rel=1e-7)


def test_contacts_go_on_from_any_state():
    engine, lower = engine_of(
        "ssa",
        """
        space grid(1, 4)
        param c = 1
        agent S = (infect, c * sum(nb.I)).I
        agent I
        init S[1] where col > 0
        init I[1] where col == 0
        observe cases = fired(infect)
        """,
    )
    states = engine.start([lower(), lower({"c": 0})] * 300, seed=1)
    for until in np.linspace(0, 1, 11)[1:]:
        engine.advance(states, until)
    infected, cases = 4 * engine.observe(states)[:, 0, 1:].T
    assert np.array_equal(infected, cases + 1) and not cases[1::2].any()
    expected = [*stats.poisson(1).pmf(range(3)), stats.poisson(1).sf(2)]
    assert stats.chisquare(np.bincount(cases[::2].astype(int)), 300 * np.array(expected)).pvalue > 1e-3


@ENGINES
def test_a_failed_advance_leaves_the_states_as_they_were(method):
    engine, lower = engine_of(method, DECAY)
    states = engine.start([lower(), lower({"k": -1})], seed=1)
    with pytest.raises(slang.SolveError, match="negative"):
        engine.advance(states, 1)
    assert states.time == 0 and left(states).tolist() == [12, 12]


def test_states_of_another_structure_or_time_are_refused():
    engine, lower = engine_of("ssa", "param n = 2\nspace line(n)\nagent A")
    with pytest.raises(ValueError, match="structure"):
        engine.start([lower({"n": 3})])
    states = engine.start([lower()])
    engine.advance(states, 2)
    with pytest.raises(ValueError, match="forwards"):
        engine.advance(states, 1)


def test_the_fluid_equations_slide_along_a_threshold_in_pieces():
    text = "agent A, B\nrule come: nil -> A rate 1\nrule go: A -> B rate if A > 0.5 then 3 else 0"
    engine, lower = engine_of("ode", text)
    states = engine.start([lower()])
    for until in (1, 1.1):
        engine.advance(states, until)
    assert engine.observe(states)[0, 0] == pytest.approx([0.5, 0.6], rel=1e-5)
