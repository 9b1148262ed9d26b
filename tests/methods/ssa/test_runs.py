"""Whole runs: references, reproducibility, outputs, faults, and work that follows the events."""

import numpy as np
import pytest

import slang
from slang.engine.job import Job, Monitor
from slang.engine.kernel import FINISHED, Advance
from slang.engine.options import Options
from slang.methods.ssa import METHOD
from slang.methods.ssa.general import GeneralKernel
from slang.results.plan import Plan
from tests.support import MODELS, SHARED, needs_shared, reference


@pytest.mark.parametrize(
    ("name", "space", "file", "runs", "reference_runs"),
    [
        ("sir_12x12", None, "sir_12x12_full", 1000, 40_000),
        ("sir_12x12", "grid(12, 12)", "sir_12x12_von_neumann", 1000, 20_000),
        ("sir_12x12", "grid(12, 12, neighbours = none)", "sir_12x12_none", 1000, 20_000),
        ("sir_30x30", None, "sir_30x30", 50, 1000),
    ],
)
def test_references(name, space, file, runs, reference_runs):
    result = slang.load(MODELS / f"{name}.sir", space=space).run(runs=runs, seed=1)
    expected = reference(f"{file}.ssa.csv")
    for agent in "SIR":
        sd = np.maximum(expected[f"{agent}.sd"], result.sd(agent))
        assert np.all(
            np.abs(result[agent] - expected[agent]) <= 4.5 * sd * (1 / runs + 1 / reference_runs) ** 0.5
        )
    assert result.sd("S")[-1] == pytest.approx(expected["S.sd"][-1], rel=3 / runs**0.5)


@needs_shared
def test_the_states_follow_the_fluid_limit_once_started_large():
    text = (SHARED / "models" / "us_states.sir").read_text().replace("../data", str(SHARED / "data"))
    model = slang.parse(text.replace("count 20 ", "count 20_000 "))
    exact, fluid = model.run(until=20, seed=1, total=True), model.run("ode", until=20, total=True)
    assert exact["cases"][-1] == pytest.approx(fluid["cases"][-1], rel=0.05)


EVERYTHING = slang.parse("""
    param side = 6, m = 0.3
    space grid(side, side)
    let N = S + I
    agent S = (infect, (1 + sin(t)) * (sum(nb.I / nb.N) + total(I) / total(N))).I + (move, m).S@nb
    agent I = (recover, 2).S
    init S[200]
    init S -> I with probability 0.1
    at 0.5 every 1: I -> S with probability 0.5
    when total(I) > 3000: m = m / 2
    observe mixed = S * sum(nb.I) * t
    observe spread = var(I)
""")


def test_a_run_depends_on_the_seed_and_its_number_alone():
    plain = EVERYTHING.run(until=2, every=1, runs=5, seed=3, by=["run"], threads=1)
    other = EVERYTHING.run(until=3, every=0.125, runs=40, seed=3, by=["run"], threads=3)
    assert np.array_equal(plain["I"], other["I"][:5, :17:8])
    assert len(set(other["I"][:, -1])) > 30


CROWD = """
    space grid(6, 6)
    param c = 0.002
    agent S = (infect, c * (1 + sin(t)) * (I + sum(nb.I))).I + (move, 3).S@nb
    agent I = (recover, 0.5).S + (move, 3).I@nb
    agent Alarms
    init S[40] || I[2]
    when I > 1 and index < 2: Alarms = Alarms + 1
    at 0.5 every 1 where index == 7: I -> S with probability 0.5
"""


def test_a_run_of_individuals_depends_on_the_seed_and_its_number_alone():
    model = slang.parse(CROWD)
    kernel = loaded(model.network, 2)
    while kernel.advance(np.inf) != FINISHED:
        pass
    assert kernel.workspace.state.by_individual
    plain = model.run(until=2, every=1, runs=5, seed=3, by=["run"], threads=1)
    other = model.run(until=3, every=0.125, runs=64, seed=3, by=["run", "location"], threads=3)
    assert np.allclose(plain["I"], other["I"][:5, :17:8].mean(axis=2), rtol=1e-12, atol=0)


def test_outputs_are_those_of_the_counts():
    mapped = EVERYTHING.run(until=2, every=1, seed=3, by=["location"])
    averaged = EVERYTHING.run(until=2, every=1, seed=3)
    infected = np.pad(mapped["I"][-1].reshape(6, 6), 1)
    around = infected[:-2, 1:-1] + infected[2:, 1:-1] + infected[1:-1, :-2] + infected[1:-1, 2:]
    assert np.array_equal(mapped["mixed"][-1], mapped["S"][-1] * around.ravel() * 2)
    assert averaged["mixed"] == pytest.approx(mapped["mixed"].mean(axis=1))
    assert averaged["spread"] == pytest.approx(mapped["I"].var(axis=1))


@pytest.mark.parametrize("name", ["sir_30x30", "sir_12x12"])
def test_a_large_space_keeps_its_outputs_up_to_date(name):
    model = slang.load(MODELS / f"{name}.sir", space="grid(150, 150)")
    assert_outputs_agree(model, until=0.002, every=0.0005)


@pytest.mark.parametrize("lines", ["", "observe SI = S * I"])
def test_so_do_lists_of_individuals(lines, monkeypatch):
    monkeypatch.setattr("slang.methods.ssa.workspace._CACHED_BYTES", 0)
    assert_outputs_agree(
        slang.parse(CROWD + lines, space="grid(12, 12, border = absorbing)"), until=2, every=0.01
    )


def assert_outputs_agree(model, **options):
    averaged, mapped = model.run(seed=1, **options), model.run(by=["location"], seed=1, **options)
    for column in averaged.columns:
        assert averaged[column] == pytest.approx(mapped[column].mean(axis=1), rel=1e-12)


def test_sizes_values_and_sets_do_not_grow_the_source():
    def source(groups, side, rate, around="sum(nb.I(b))"):
        model = slang.parse(f"""
            space grid({side}, {side})
            set age = 1..{groups}
            param C(a: age, b: age) = {rate} / (a + b)
            agent S(a: age) = (infect, sum(b in age: C(a, b) * (I(b) + {around}))).I(a) + (go, 1).S(a)@nb
            agent I(a: age) = (recover, 1).S(a)
        """)
        return METHOD.source(model.network, Options())

    assert source(6, 3, 0.1) == source(6, 40, 2.5)
    assert source(16, 3, 0.1).count("\n") == source(10, 3, 0.1).count("\n")
    assert source(16, 3, 0.1, "1").count("\n") == source(6, 3, 0.1, "1").count("\n")


MIXING = """
    param size = 100, fast = 1
    space complete(size)
    agent S = infect?.I + (move, 0.1 / size).S@nb
    agent I = (infect!@nb, 0.05 / size).I + (recover, 0.2).R
    agent R = (flash, 0.01).F
    agent F = (fade, fast).nil
    init S[10 + 1000 * (index % 100 == 1)]
    init I[10] where index == 0
"""


def loaded(network, until):
    plan = Plan(np.array([float(until)]), (), False, 1)
    states = METHOD.engine(Job(network, plan, Options())).start([network], seed=1)
    kernel = GeneralKernel(network, plan)
    kernel.load(Advance(states, plan.times, np.empty((1, *plan.shape)), True, Monitor()), range(1))
    return kernel


@pytest.mark.parametrize("params", [{}, {"size": 10_000}, {"size": 3000, "fast": 1e9}])
def test_trials_stay_in_proportion_to_events(params):
    text = MIXING.replace("size = 100", f"size = {params.get('size', 100)}")
    network = slang.parse(text.replace("fast = 1", f"fast = {params.get('fast', 1)}")).network
    kernel = loaded(network, 200)
    while kernel.advance(np.inf) != FINISHED:
        pass
    (events,) = kernel.stats()["events"]
    assert events > 30 * network.space.size
    assert kernel.workspace.state.trials < 3 * events


def test_visiting_a_neighbour_at_every_trial_leaves_the_path_as_it_is():
    network = slang.parse(MIXING).network
    visiting, branching = loaded(network, 5), loaded(network, 5)
    visiting.workspace.state.first_survey = branching.workspace.state.first_survey = 2**60
    assert visiting.advance(np.inf) == FINISHED
    state = branching.workspace.state
    for state.until in np.linspace(0, 5, 2001):
        state.slot, state.is_loaded = 0, state.until > 0
        assert branching.advance(np.inf) == FINISHED
        state.visiting = state.moves = 0
    assert visiting.workspace.state.visiting > 0
    assert np.array_equal(visiting.state().counts, branching.state().counts)


GROWTH = slang.parse("""
    space line(2)
    param birth = 0, room = 1e30, batch = 0, start = 1
    agent X
    rule breed: X -> 2 X rate birth * X * (1 - X / room)
    rule flood: nil -> 1_000_000 X rate batch
    init X[start]
""")


@pytest.mark.parametrize(
    ("params", "code", "words"),
    [
        ({"birth": 1}, "E0502", "`X` explodes"),
        ({"batch": 1, "start": 2**53 - 10**7}, "E0502", "past the largest count"),
        ({"birth": 1, "room": 10.5}, "E0501", "`breed` is negative .* in location . at time"),
        ({"birth": 1, "room": 0}, "E0501", "`breed` is negative"),
    ],
)
def test_faults(params, code, words):
    with pytest.raises(slang.SlangError, match=words) as caught:
        GROWTH.run(seed=1, params=params)
    assert caught.value.code == code


def test_a_bad_factor_is_harmless_without_a_reactant():
    assert not GROWTH.run(seed=1, params={"birth": -1, "start": 0})["X"].any()


def test_a_negative_rate_on_one_edge_does_not_hide_in_the_sum():
    model = slang.parse("space line(3)\nagent X\nrule flow: X -> X@nb rate X - nb.X\ninit X[index^3 + 1] ")
    with pytest.raises(slang.SlangError, match="`flow` is negative"):
        model.run(seed=1)


def test_a_rate_that_turns_negative_among_individuals():
    text = (
        "space line(9)\nagent X = (move, 9).X@nb + (breed, 0.01 * (60.5 - X) / (9 + X)).(X || X)\ninit X[20]"
    )
    with pytest.raises(slang.SlangError, match="`breed` is negative"):
        slang.parse(text).run(until=500, seed=1)


def test_a_run_that_needs_the_plain_rates_leaves_the_next_alone():
    model = slang.parse("""
        space line(2)
        agent A, B, Days
        rule hop: A -> B@nb rate (A - 4) * (nb.B - 4) / 4
        init A[2]
        at 0.1 every 0.1: Days = Days + 1
    """)
    few, many = (model.run(until=1, every=1, runs=runs, seed=1, by=["run"]) for runs in (8, 64))
    assert np.array_equal(few["B"], many["B"][:8]) and set(many["Days"][:, -1]) == {10}


def test_states_whose_values_differ_in_sign():
    lower = slang.parse("""
        param n = 2, dip = 1
        agent X, Y
        rule decay: X -> nil rate Y / n
        rule feed: nil -> X rate 1 + dip * exp(-((t - 2) / 1e-6)^2)
        init X[5]
    """)._program.lower
    engine = METHOD.engine(Job(lower(), Plan(np.array([3.0]), (), False, 1), Options()))
    mixed, alike = (engine.start([lower(), lower({"n": n}), lower()], seed=1) for n in (0, 2))
    for states in (mixed, alike):
        engine.advance(states, 3)
    assert np.array_equal(mixed.counts, alike.counts) and (alike.counts[:, 0] > 5).any()
    with pytest.raises(slang.SlangError, match="`feed` is negative"):
        engine.advance(engine.start([lower(), lower({"dip": -2})], seed=1), 3)


def test_a_long_run_can_be_stopped():
    def stop(done):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        slang.load(MODELS / "sir_30x30.sir").run(until=1e9, seed=1, threads=1, progress=stop)
