"""Lists of times, `until`, `after`, `stop`, moves and draws, against closed forms under each engine."""

import numpy as np
import pytest
from scipy import stats

import slang
from slang.engine.job import Job
from slang.engine.options import Options
from slang.methods.table import METHODS
from slang.results.layout import Layout

STOCHASTIC = {"ssa": {}, "tau": {}, "binomial": {"step": 1 / 16}}
ENGINES = [*STOCHASTIC, "ode"]
# So many idle individuals make `tau` leap.
CROWD = "agent Crowd = (idle, 1).Rest\nagent Rest = (wake, 1).Crowd\ninit Crowd[100000]\n"


def run(text, method, runs=1, space=None, **options):
    text = CROWD + text if method == "tau" else text
    if method in STOCHASTIC:
        options |= {"runs": runs, "seed": 1, **STOCHASTIC[method]}
    return slang.parse(text, space=space).run(method, **options)


def assert_mean(result, column, expected, runs):
    error = 4 * result.sd(column)[-1] / np.sqrt(runs) if f"{column}.sd" in result else 0
    assert np.all(abs(result[column][-1] - expected) <= error + 1e-5)


@pytest.mark.parametrize("method", [*ENGINES, "master", "moments"])
def test_listed_times_and_a_last_time(method):
    text = "agent A\nparam D = 0, E = 0\ninit A[1]\nobserve d = D * A, e = E * A\n"
    events = "at 3, 10, 17: D = D + 1\nat 4 every 4 until 12: E = E + 1"
    result = run(text + events, method, times=[2, 3, 11, 12, 30])
    assert result["d"] == pytest.approx([0, 1, 2, 2, 3])
    assert result["e"] == pytest.approx([0, 0, 2, 3, 3])


def test_a_last_time_is_bound_anew_and_includes_a_rounded_repeat():
    model = slang.parse("param end = 2 / 3\nagent D\ninit D[1]\nat 0 every 1 / 3 until end: D = D + 1")
    assert model.run("ode", until=5)["D"][-1] == 4
    assert model.run("ode", until=5, params={"end": 2})["D"][-1] == 8
    never = model.run("ode", until=5, params={"end": -1})
    assert never["D"][-1] == 1 and [note.code for note in never.notes] == ["W0307"]


@pytest.mark.parametrize("method", ENGINES)
def test_each_trigger_acts_later_on_the_values_then(method):
    text = """
    agent X, Sum, Clock, First
    at 1 every 1: X = 1, Clock = Clock + 1
    at 1.5 every 1: X = 0
    when X > 0.5 after 3.25: Sum = Sum + Clock
    when X > 0.5 after 2 once: First = First + Clock
    """
    result = run(text, method, times=[4, 4.25, 5.25, 7])
    assert result["Sum"].tolist() == [0, 4, 9, 15]
    assert result["First"][-1] == 3


@pytest.mark.parametrize("method", ENGINES)
def test_each_location_waits_for_itself_and_reads_where_at_the_trigger(method):
    text = """
    space line(40)
    param wait = 1 + index % 2
    agent X, Acted
    at 1 where index < 3: X = 1
    at 1.5: X = 0
    when X > 0.5 after wait where X + index < 3: Acted = 4 * t
    """
    assert run(text, method, until=4, by="location")["Acted"][-1].tolist() == [8, 12] + [0] * 38


@pytest.mark.parametrize("method", ["ssa", "tau"])
def test_a_delay_makes_a_queue_with_a_fixed_service_time(method):
    text = """
    agent Door, Inside
    rule arrive: nil -> Door + Inside rate 5
    when Door > 0: Door = 0
    when Door > 0 after 2: Inside = Inside - 1
    """
    result = run(text, method, runs=150, until=5)
    assert_mean(result, "Inside", 10, 150)


@pytest.mark.parametrize("method", ENGINES)
def test_postponed_events_go_with_their_states(method):
    text = CROWD + "param wait = 2\nagent A\nwhen t >= 1 after wait: A = A + wait"
    lower = slang.parse(text)._program.lower
    plan = Layout(lower(), np.array([0.0, 9.0]), (), False).plan
    engine = METHODS[method].engine(Job(lower(), plan, Options(**STOCHASTIC.get(method, {}))))
    states = engine.start([lower(), lower({"wait": 5}), lower()], seed=1)
    engine.advance(states, 2.0)
    states.reorder([1, 1, 0])
    assert engine.record(states, [2.5, 3.5])[..., 0, 2].tolist() == [[0, 0], [0, 0], [0, 2]]
    assert engine.record(states, [7.0])[:, 0, 0, 2].tolist() == [5, 5, 2]


@pytest.mark.parametrize("method", ENGINES)
def test_one_location_stops_the_whole_run(method):
    text = """
    space line(3)
    agent A = (die, sqrt(3 - t)).nil
    agent B = (die, 1).nil
    agent Late, Flag
    init A[1000] || B[1000]
    at 1 where index == 2: Flag = 1
    when Flag > 0.5: Late = 1, stop
    at 2: Late = 7
    """
    result = run(text, method, times=[1, 2, 9], by="location")
    assert (result["A"] == result["A"][0]).all() and (result["B"] == result["B"][0]).all()
    assert result["B"][0].mean() == pytest.approx(1000 / np.e, rel=0.1)
    assert result["Late"][-1].tolist() == [0, 0, 1]


@pytest.mark.parametrize("method", ["ssa", "master"])
def test_a_run_that_stops_at_extinction(method):
    text = "agent I = (die, 1).nil\nagent B\nrule r: nil -> B rate 3\ninit I[1]\nwhen total(I) == 0: stop"
    result = run(text, method, runs=2000, until=2)
    assert_mean(result, "B", 3 * (1 - np.exp(-2)), 2000)


@pytest.mark.parametrize("method", ENGINES)
def test_a_label_that_stops_does_not_stop_the_others(method):
    text = (
        "set k = 1..3\nagent S(a: k)\ninit S(a: k)[a]\nat 1 where S(a) > 1: S(a: k) = 0, stop\nat 2: S(1) = 9"
    )
    assert run(text, method, until=3)["S"][-1] == 1


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize(
    ("space", "how", "expected"),
    [
        ("line(3)", "probability 0.5", [70, 80, 10]),
        ("line(3, border = absorbing)", "probability 1", [20, 60, 20]),
        ("complete(3)", "count 40", [100, 20, 40]),
        ("complete(3)", "probability 1 by nb.index", [0, 40, 120]),
        ("line(3)", "probability 1 by nb.index == 0", [160, 0, 0]),
    ],
)
def test_moves_go_along_edges(method, space, how, expected):
    text = f"space {space}\nagent A\ninit A[if index == 0 then 120 else 40 * (index == 1)]\n"
    result = run(f"{text}at 1: A -> A@nb with {how}", method, runs=50, until=1, by="location")
    assert_mean(result, "A", expected, 50)


def test_each_mover_picks_its_edge_by_itself():
    text = (
        "space complete(4)\nagent A, B\ninit A[30] where index == 0\ninit A -> B@nb with count 30 by nb.index"
    )
    arrived = run(text, "ssa", runs=1000, until=0, by=("run", "location"))["B"][:, 0]
    assert (arrived.sum(axis=1) == 30).all()
    expected = stats.multinomial(30, [1 / 6, 2 / 6, 3 / 6]).cov()
    assert np.cov(arrived[:, 1:].T) == pytest.approx(expected, abs=1.2)


LAWS = {
    "poisson(30)": stats.poisson(30),
    "negative_binomial(mean = 20, size = 0.7)": stats.nbinom(0.7, 0.7 / 20.7),
    "binomial(90, 0.3)": stats.binom(90, 0.3),
    "normal(-1, 2)": stats.norm(-1, 2),
    "lognormal(2, 3)": stats.lognorm(np.sqrt(np.log(4)), scale=1),
    "lognormal(median = 2, sdlog = 0.5)": stats.lognorm(0.5, scale=2),
    "gamma(mean = 2, cv2 = 4)": stats.gamma(0.25, scale=8),
    "gamma(shape = 3, rate = 2)": stats.gamma(3, scale=0.5),
    "beta(0.5, 3)": stats.beta(0.5, 3),
    "uniform(-1, 4)": stats.uniform(-1, 5),
    "exponential(3)": stats.expon(scale=3),
}


@pytest.mark.parametrize("method", ["ssa", "binomial", "ode"])
def test_draws_have_their_laws(method):
    lines = [f"param p{k} = index\nat 1: p{k} ~ {law}\nobserve o{k} = p{k}" for k, law in enumerate(LAWS)]
    text = "space line(4000)\nagent A\ninit A[1]\n"
    result = run(text + "\n".join(lines), method, times=[1], by="location")
    for k, law in enumerate(LAWS.values()):
        drawn = result[f"o{k}"][0]
        if method == "ode":
            assert drawn == pytest.approx(law.mean())
        else:
            cuts = law.ppf([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
            seen = np.bincount(np.searchsorted(cuts, drawn), minlength=8)
            chances = np.diff([0, *law.cdf(cuts), 1])
            assert stats.chisquare(seen[chances > 0], 4000 * chances[chances > 0]).pvalue > 1e-4
    assert any("takes the mean" in note.message for note in result.notes) == (method == "ode")


@pytest.mark.parametrize("method", STOCHASTIC)
def test_a_draw_is_shared_unless_something_differs_by_location(method):
    text = """
    space line(30)
    param shared = 0, own = 0, spread = 0
    agent A, B
    init A[1]
    at 1: shared ~ normal(0, 1), B ~ poisson(1000), spread ~ normal(0, 1 + index)
    at 1 where index >= 0: own ~ normal(0, 1)
    observe s = shared, o = own, d = spread
    """
    result = run(text, method, times=[1], by="location")
    assert [len(set(result[name][0])) for name in "sod"] == [1, 30, 30]
    assert result["B"].std() > 15


@pytest.mark.parametrize("method", STOCHASTIC)
def test_a_drawn_rate_mixes_the_decay(method):
    text = "param k = 0\nagent A = (die, k).nil\ninit A[50]\nat 0 every 1: k ~ gamma(mean = 1, cv2 = 0.5)"
    assert_mean(run(text, method, runs=300, until=2), "A", 50 * 1.5**-4, 300)


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize(
    ("event", "words"),
    [
        ("at 1: k ~ gamma(1, -k)", "`cv2` of `gamma` would be -1"),
        ("at 1: k ~ uniform(2, k)", "`high` of `uniform` would be 1"),
        ("at 1: A ~ normal(-100, k)", "a count would be -"),
        ("when t > 1 after -k: A = 1", "a delay would be -1"),
        ("at 1: A -> A@nb with probability 1 by -k", "the weight of an edge would be -1"),
    ],
)
def test_a_bad_value_is_an_error(method, event, words):
    with pytest.raises(slang.SlangError, match=words):
        run(f"space line(2)\nparam k = 1\nagent A\ninit A[1]\n{event}", method, until=2)


@pytest.mark.parametrize("method", sorted(METHODS.keys() - set(ENGINES)))
@pytest.mark.parametrize(
    "event",
    ["at 1: A ~ poisson(1)", "when t > 1 after 1: A = 1", "at 1: A -> A@nb with count 1", "when A < 1: stop"],
)
def test_other_methods_refuse_by_name(method, event):
    with pytest.raises(slang.SlangError) as refusal:
        run(f"space line(4)\nagent A = (die, 1).nil\ninit A[1]\n{event}", method, until=2)
    assert refusal.value.diagnostics[0].code == "E0508"


def test_sensitivities_to_a_delay_and_to_a_move():
    text = """
    space line(2)
    param wait = 1, p = 0.25
    agent A = (die, 1).nil
    init A[1] where index == 0
    when t > 1 after wait: A = A + 1
    at 1: A -> A@nb with probability p
    """
    result = run(text, "ode", times=[3], by="location", sensitivities=["wait", "p"])
    assert result["dA/dwait"][0] == pytest.approx([np.exp(-1)] * 2, rel=1e-4)
    assert result["dA/dp"][0] == pytest.approx(np.exp(-3) * np.array([-1, 1]), rel=1e-4)


def test_the_new_words_are_still_names():
    text = """
    param until = 2, after = 1, by = 0.5, stop = 0, calendar = 3, sync = 4, weekday = 5
    agent A, B
    init A[8]
    at after every after until until: A -> B with probability by
    when t > after after after: stop = calendar + sync + weekday
    observe seen = stop
    """
    result = run(text, "ode", until=3)
    assert (result["B"][-1], result["seen"][-1]) == (6, 12)


def test_a_stop_under_hybrid_and_before_a_far_end():
    text = "space line(4)\nagent A = (die, 1).nil\ninit A[30]\nat 1: stop"
    mixed = slang.parse(text).run("hybrid", focus="index == 0", times=[1, 3], seed=1)
    assert mixed["A"][1] == pytest.approx(mixed["A"][0])
    assert run(text, "binomial", until=1e6).stats["steps"] == 16


@pytest.mark.parametrize("method", ENGINES)
def test_a_local_when_moves_to_its_neighbours(method):
    text = """
    space grid(7, 7, border = absorbing)
    agent A, B
    at 1 where row == 0 and col < 2 or index == 24: A = 1000 + index
    when A > 5: A -> B@nb with probability 1 by if col == 0 then edge.drow < 0 else edge.dcol < 0
    """
    arrived = run(text, method, until=2, by="location")["B"][-1]
    assert {k: n for k, n in enumerate(arrived) if n} == {0: 1001, 23: 1024}
