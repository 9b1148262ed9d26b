"""`sync`, against chains and equations that are written out here by hand."""

import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import slang
from slang.diagnostics import MethodError, ModelError
from slang.network.evaluate import Evaluator, State
from slang.sbml import export_sbml

TWO_OF_EACH = """
sync request with min
agent Fast = {}.Done
agent Slow = {}.Done
agent Large = {}.Resting
agent Small = {}.nil
agent Resting = (wake, 1).Large
agent Done
init Fast[3] || Slow[4] || Large[1] || Small[2]
observe served = incidence(request, 1)
"""
SIDES = {
    "active": ((2, 0.5), (3, 1)),
    "passive receivers": ((2, 0.5), None),
    "passive senders": (None, (3, 1)),
}


def two_of_each(senders, receivers):
    prefixes = [
        f"(request{role}, {rates[k]})" if rates else f"request{role}"
        for role, rates in (("!", senders), ("?", receivers))
        for k in (0, 1)
    ]
    return slang.parse(TWO_OF_EACH.format(*prefixes))


def pair_rates(counts, senders, receivers):
    """Hillston's rule, as [sender, receiver]."""
    sides = [np.multiply(n, rates or 1) for n, rates in ((counts[:2], senders), (counts[2:4], receivers))]
    if not all(side.sum() > 0 for side in sides):
        return np.zeros((2, 2))
    whole = min(side.sum() for side, rates in zip(sides, (senders, receivers), strict=True) if rates)
    return whole * np.outer(*(side / side.sum() for side in sides))


def exact_means(senders, receivers, time):
    states = list(itertools.product(range(4), range(5), range(2), range(3)))
    generator = np.zeros((len(states), len(states)))
    for k, state in enumerate(states):
        for (i, j), rate in np.ndenumerate(pair_rates(state, senders, receivers)):
            if rate:
                generator[k, states.index(tuple(state - np.eye(4)[i] - np.eye(4)[2 + j]))] += rate
        if not state[2]:
            generator[k, states.index((*state[:2], 1, state[3]))] += 1
    return expm((generator - np.diag(generator.sum(1))) * time)[-1] @ states


@pytest.mark.parametrize("sides", SIDES)
@pytest.mark.parametrize(
    ("method", "options"), [("master", {}), ("ssa", {}), ("tau", {}), ("binomial", {"step": 0.002})]
)
def test_the_chain_is_that_of_pepa(sides, method, options):
    runs = {} if method == "master" else {"runs": 2000, "seed": 1}
    if method == "binomial" and sides != "active":
        with pytest.raises(MethodError, match="`sync` with a passive side"):
            two_of_each(*SIDES[sides]).run(method, **options)
        return
    result = two_of_each(*SIDES[sides]).run(method, times=[0.5, 1.5], **runs, **options)
    before, after = (exact_means(*SIDES[sides], time) for time in result.times)
    expected = {"served": (before - after)[:2].sum()} | dict(
        zip(("Fast", "Slow", "Large", "Small"), after, strict=True)
    )
    for name, mean in expected.items():
        error = 4 * result[f"{name}.sd"][-1] / np.sqrt(2000) if runs else 0
        assert result[name][-1] == pytest.approx(mean, abs=error + 1e-3), name


def test_the_fluid_limit_of_active_sides():
    def slope(_, y):
        rates = pair_rates(y, *SIDES["active"])
        return np.concatenate([-rates.sum(1), -rates.sum(0) + [1 - y[2], 0]])

    result = two_of_each(*SIDES["active"]).run("ode", until=8, every=1)
    expected = solve_ivp(slope, (0, 8), [3, 4, 1, 2], t_eval=result.times, rtol=1e-10, atol=1e-12).y
    for name, values in zip(("Fast", "Slow", "Large", "Small"), expected, strict=True):
        assert result[name] == pytest.approx(values, abs=1e-4)


@pytest.mark.parametrize("kinds", [1, 3])
@pytest.mark.parametrize(
    ("roles", "rate"), [("!?", "5"), ("?!", "5"), ("!?", "10 / Server"), ("!?", "5 + 0 * t")]
)
def test_a_passive_side_that_runs_empty_passes_on_what_arrives_until_it_fills_again(kinds, roles, rate):
    model = slang.parse(f"""
        set kind = 1..{kinds}
        param inflow = 4
        sync serve with min
        agent Server = (serve{roles[0]}, {rate}).Server
        agent Job(k: kind) = serve{roles[1]}.Done(k)
        agent Done(k: kind)
        rule arrive(k: kind): nil -> Job(k) rate inflow * k / sum(j in kind: j)
        init Server[2] || Job(k: kind)[12 * k / sum(j in kind: j)]
        at 5: inflow = 13
        at 9: stop
    """)
    result = model.run("ode", until=8, every=1, by="kind")
    shares = np.arange(1, kinds + 1) / np.arange(1, kinds + 1).sum()
    assert result["Job"] == pytest.approx(np.outer([12, 6, 0, 0, 0, 0, 3, 6, 9], shares), abs=1e-4)
    assert result["Done"] == pytest.approx(np.outer([0, 10, 20, 24, 28, 32, 42, 52, 62], shares), abs=1e-4)
    assert result.stats["steps"] < 2000


def test_rates_may_read_counts_and_places_and_outcomes_may_branch_or_move():
    network = slang.parse("""
        space line(3)
        set age = 1..2
        sync ask with min
        agent Client(a: age) = (ask!, a / Client(a)).(if index == 0 then nil else Client(a)@nb)
        agent Server = (ask?, 1 + index).Server
    """).network
    counts = np.array([[4.0, 0, 5], [2, 3, 1], [1, 7, 2]])
    now = Evaluator.of(network, State(counts))
    sources = network.space.edges.sources
    found = np.zeros((2, 3))
    for reaction in network.reactions:
        client = reaction.reactants[0].species
        rates = np.where(counts[client, sources] > 0, now.on_edges(reaction.rate), 0)
        found[client] += np.bincount(sources, rates)
    assert found == pytest.approx(np.array([[1 / 3, 0, 1], [2 / 3, 4, 2]]))


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("agent A = go!.A; agent B = go?.B", "both sides of `go` are passive"),
        ("agent A = (go!, 1).A; agent B = go?.B; agent C = (go?, 1).C", "is passive, and another"),
        ("agent A = (go!, 1).A + go?.A", "both sends and receives"),
        ("space line(2); agent A = (go!@nb, 1).A; agent B = go?.B", "can't cross an edge"),
        ("agent A = (go, 1).A", "no agent sends or receives"),
        ("agent A = (go!, 1).A", "no agent receives"),
        ("sync go with max; agent A = (go!, 1).A; agent B = go?.B", "no law `max`"),
    ],
)
def test_a_sync_without_a_meaning_is_refused(lines, said):
    with pytest.raises(ModelError, match=said):
        slang.parse(f"sync go with min\n{lines}")


@pytest.mark.parametrize(("amount", "made"), [("n", 3), ("(n + 1)", 4), ("brood(2)", 6), ("(n - 3)", 0)])
def test_a_rule_makes_as_many_as_a_parameter_says(amount, made):
    model = slang.parse(f"""
        set size = 1..2
        param n = 3, brood(s: size) = s * n
        agent A, P
        rule burst: A -> {amount} P rate A
        init A[10]
    """)
    assert model.run(until=50, seed=1)["P"][-1] == 10 * made
    assert model.run(until=50, seed=1, params={"n": 4})["P"][-1] == 10 * (made + 1 + (made == 6))
    with pytest.raises(ModelError, match="whole number"):
        model.run(params={"n": 3.3})


def test_traits_solves_a_sync_over_a_trait():
    model = slang.parse("""
        set speed = gamma(mean = 1, cv2 = 1)
        sync request with min
        agent Client(s: speed) = (request!, s).Done
        agent Server = (request?, 1).Server
        agent Done
        init Client[10000] || Server[3000]
    """)
    # The servers are the limit until the clients' summed speed, Client^2 / 10000, has fallen to 3000.
    left = np.sqrt(3e7)
    exact = [7000, 1 / (1 / left + (4 - (10000 - left) / 3000) / 10000)]
    assert model.run("traits", times=[1, 4])["Client"] == pytest.approx(exact, rel=1e-5)


def test_a_passive_side_is_not_exported():
    pytest.importorskip("libsbml")
    with pytest.raises(MethodError, match="SBML can't be given a `sync` with a passive side"):
        export_sbml(two_of_each(*SIDES["passive senders"]).network)
