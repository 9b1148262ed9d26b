"""The distribution of whole states against the master equation, for each way of keeping a propensity."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

import slang
from slang.engine.job import Job, Monitor
from slang.engine.options import Options
from slang.methods.ssa import workspace
from slang.methods.ssa.engine import general_engine
from slang.methods.ssa.general import GeneralKernel
from slang.network.expressions import Count
from slang.results.plan import Plan, Quantity
from tests.exact import TooManyStates, solve_exactly
from tests.support import MODELS


def assert_exact(network, time=0.7, runs=3000, constant=None, most_states=3000):
    """A chi-squared test of the final states. `constant` is a simpler network that ends alike."""
    exact = solve_exactly(constant or network, [time], most_states=most_states)
    quantities = tuple(Quantity(each.name, Count(k)) for k, each in enumerate(network.species))
    job = Job(network, Plan(np.array([time]), quantities, True, network.space.size), Options(seed=1))
    finals = general_engine(job).sample(0, runs, Monitor()).values[:, 0].astype(np.int64)
    seen = Counter(final.T.tobytes() for final in finals)
    observed = np.array([seen[state.tobytes()] for state in exact.states])
    assert observed.sum() == runs, "a run reached a state that it cannot"
    expected = runs * exact.probabilities[0]
    order = np.argsort(expected)
    bins = np.unique(np.cumsum(expected[order]) // 25, return_inverse=True)[1]
    bins = np.maximum(bins - (np.bincount(bins, expected[order])[0] < 10), 0)
    observed, expected = np.bincount(bins, observed[order]), np.bincount(bins, expected[order])
    if len(expected) > 1:
        assert stats.chi2.sf(((observed - expected) ** 2 / expected).sum(), len(expected) - 1) > 1e-4


def assert_exact_by_individual(network, share=0.9, **options):
    """With lists wherever they can be had. At least a `share` of the runs must fill them."""
    load, advance, filled = GeneralKernel.load, GeneralKernel.advance, []

    def eager_load(kernel, *task):
        kernel.workspace.state.attach(first_survey=0, table_cost=1e30)
        load(kernel, *task)

    def counted_advance(kernel, next_event):
        status = advance(kernel, next_event)
        filled.append(kernel.workspace.state.entries_written > 0)
        return status

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("slang.methods.ssa.general._MOST_COUNTS", 1)
        patch.setattr(GeneralKernel, "load", eager_load)
        patch.setattr(GeneralKernel, "advance", counted_advance)
        assert_exact(network, **options)
    assert np.mean(filled) >= share


@st.composite
def graphs(draw):
    graph = nx.DiGraph() if draw(st.booleans()) else nx.Graph()
    graph.add_nodes_from(range(4))
    pairs = [(a, b) for a in range(4) for b in range(4) if (a != b if graph.is_directed() else a < b)]
    for pair in draw(st.lists(st.sampled_from(pairs), min_size=2, unique=True)):
        graph.add_edge(*pair, weight=draw(st.sampled_from([1, 0.3, 2.5, 0, 0.001])))
    return graph


START = "agent A, B\ninit A[1] where index < 2\ninit B[1] where index == 1 or index == 2\n"

ON_ANY_GRAPH = {
    "routes": """
        rule even:     A -> A@nb               rate A / degree
        rule weighted: B -> B@nb               rate edge.weight * (1 + nb.index) * B / 2
        rule chase:    A + B@nb -> B + A@nb    rate 2 * edge.weight * A * nb.B
        rule crowd:    A -> A@nb               rate A * max(0, 1 - nb.B / 2)
    """,
    "couplings": """
        rule push:  A + B@nb -> A + A@nb   rate edge.weight * (1 + index) * A * nb.B
        rule pull:  A -> B                 rate A * sum(edge.weight * nb.B / (nb.A + nb.B))
        rule vote:  B -> A                 rate if sum(nb.A - A) >= 1 then 2 * B else 0.1
        rule walk:  B -> B@nb              rate B
    """,
    "neighbours of neighbours": """
        let around = sum(nb.B)
        rule far:   A -> B      rate A * sum(edge.weight * nb.around)
        rule climb: B -> B@nb   rate B * exp(nb.A - A * nb.B)
        rule back:  B -> A      rate B * sum(abs(nb.A - B))
    """,
}


@pytest.mark.parametrize("rules", ON_ANY_GRAPH.values(), ids=ON_ANY_GRAPH)
@settings(max_examples=5)
@given(graphs())
def test_on_weighted_and_directed_graphs(rules, graph):
    assert_exact(slang.parse(START + rules, space=graph).network, runs=2000)


COMPLETE = """
    rule even:     A -> A@nb             rate 0.3 * A
    rule weighted: B -> B@nb             rate nb.index^2 * B / 4
    rule infect:   A + B@nb -> A + A@nb  rate 0.5 * A * nb.B
    rule swap:     A + B@nb -> B + A@nb  rate A * nb.B
    rule pull:     A -> B                rate A * sum(nb.B / (nb.A + nb.B))
    rule global:   B -> A                rate B * total(A) / (1 + total(0.3 * A * B))
"""


@pytest.mark.parametrize(
    ("space", "rules"),
    [
        ("complete(4)", COMPLETE),
        ("complete(3)", ON_ANY_GRAPH["neighbours of neighbours"]),
        (
            "grid(2, 2, border = absorbing)",
            ON_ANY_GRAPH["routes"] + "rule r: B -> A rate B * sum(2 - nb.A / 2)",
        ),
        ("grid(1, 3, neighbours = moore, border = periodic)", ON_ANY_GRAPH["routes"]),
        (
            "line(3)",
            "rule a: A -> B rate A * total(A * sum(nb.B))\nrule b: B -> A rate B * total(abs(A - mean(B)))",
        ),
        ("line(3)", "rule a: A -> B rate A * total((B - mean(B))^2)\nrule b: B -> A@nb rate B"),
    ],
    ids=["complete", "complete by edges", "absorbing", "periodic", "totals of sums", "variance"],
)
def test_on_regular_spaces(space, rules):
    assert_exact(slang.parse(START + rules, space=space).network)


def test_neighbours_read_through_a_fluctuation_interval():
    text = """
        space line(2)
        agent A = (turn, sum(nb.B^4 / 150^4) * (1 + index)).B
        agent B
        init A[14] || B[150]
    """
    assert_exact(slang.parse(text).network, time=0.5, runs=6000)


@pytest.mark.parametrize("fast", [30, 1000])
def test_rates_that_leap(fast):
    text = f"""
        space line(3)
        agent A = (wake, 1).B@nb
        agent B = (rest, {fast}).A + (slip, {fast} * index).A@nb + (stop, {fast} / 5).nil
        init A[1]
    """
    assert_exact(slang.parse(text).network, time=1)


def test_rates_that_vary_together_only_change_the_clock():
    rules = (ON_ANY_GRAPH["couplings"] + ON_ANY_GRAPH["routes"]).replace("rate ", "rate pace * (")
    rules = "".join(f"{line})\n" for line in rules.splitlines() if line.strip())
    # The pace is 1 on average up to 0.7.
    timed = slang.parse(START + rules + "param pace = 3 * (t / 0.7)^2", space="line(3)")
    constant = slang.parse(START + rules + "param pace = 1", space="line(3)")
    assert_exact(timed.network, constant=constant.network)


def test_a_product_of_two_negative_factors_is_a_rate():
    rules = "rule hop: A -> B@nb rate (A - 4) * (nb.B - 4) / 4\nrule back: B -> A rate B"
    assert_exact(slang.parse(START + rules, space="line(3)").network, runs=1000)


INDIVIDUALS = """
    param push = 0.8, leave = 0.5
    agent S = (catch, 0.1 + 0.7 * sum(nb.I + nb.E / 2)).E + infect?.I
    agent E = (onset, 2).I
    agent I = (infect!@nb, push).I + (recover, leave).S + (die, leave * sum(nb.S)).nil
    init S[1]
    init S[0] || I[1] where index == 1
    observe deaths = fired(die)
"""


def test_individuals_round_a_hub():
    graph = nx.star_graph(3)
    graph.add_node(4)
    assert_exact_by_individual(slang.parse(INDIVIDUALS, space=graph).network, runs=2000)


def test_individuals_on_a_regular_graph():
    text = (MODELS / "network_sis.sir").read_text()
    text = text.replace("S -> I with probability 0.05", "S[0] || I[1] where index < 2")
    assert_exact_by_individual(slang.parse(text, space=nx.cycle_graph(6)).network)


def test_wasted_contacts_hand_a_run_to_the_table():
    text = INDIVIDUALS.replace("push = 0.8", "push = 3000")
    assert_exact(slang.parse(text, space=nx.star_graph(3)).network, runs=1000)


MOVING = """
    agent A, B
    rule walk:   A -> A@nb     rate 2 * A
    rule stroll: B -> B@nb     rate (1 + index) * B / 2
    rule meet:   A + B -> 2 B  rate A * B
    rule back:   B -> A        rate B
    init A[3] where index == 0
    init B[1] where index == 1
"""


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize(
    ("space", "rules"),
    [
        ("line(3)", ""),
        ("line(3, border = absorbing)", "rule pair: 2 A -> B rate A * (A - 1) / (A + B)"),
        ("complete(3)", "rule pull: A -> B rate A * sum(nb.B) / (1 + total(A))"),
        (
            "line(3)",
            "rule lean: B -> A@nb rate nb.index * B\nrule enter: nil -> A rate 3 * (total(A + B) < 5)",
        ),
        (nx.star_graph(3), "rule push: A + B@nb -> A + A@nb rate A * nb.B / (1 + nb.A)"),
    ],
    ids=["plain", "absorbing", "complete", "routes and arrivals", "contacts"],
)
def test_individuals_that_move(space, rules, is_large, monkeypatch):
    if is_large:
        monkeypatch.setattr(workspace, "_CACHED_BYTES", 0)
    assert_exact_by_individual(slang.parse(MOVING + rules, space=space).network, runs=4000)


@pytest.mark.parametrize("space", ["line(3)", nx.DiGraph([(0, 1), (0, 2), (1, 0), (1, 2), (0, 3), (3, 1)])])
def test_moves_at_one_rate_on_every_edge(space):
    text = MOVING.replace("(1 + index) * B / 2", "0.7 * B")
    assert_exact_by_individual(slang.parse(text, space=space).network, runs=6000)


def test_individuals_in_long_lists():
    """Lists this long have padding, and a plan outlasts many changes to them."""
    text = """
        space line(2)
        agent A = (walk, 3 - 2 * index).A@nb + (die, 0.02 * A).nil
        init A[60] where index == 0
    """
    assert_exact_by_individual(slang.parse(text).network, runs=20_000)


def test_individuals_at_a_rate_that_varies_in_time():
    rules = MOVING.replace("rate A * B", "rate pace * A * B").replace("rate B", "rate pace * B")
    rules = rules.replace("rate 2 * A", "rate 2 * pace * A").replace("B / 2", "B * pace / 2")
    rules += "rule pull: A -> B rate pace * A * sum(nb.B)\n"
    timed, constant = (
        slang.parse(f"{rules}param pace = {pace}", space="line(3)").network for pace in ("3 * (t / 0.7)^2", 1)
    )
    assert_exact_by_individual(timed, constant=constant, share=0)


def test_events_among_individuals():
    """A `when` that turns each C into a B at once is a rule that makes a B."""
    text = MOVING.replace("agent A, B", "agent A, B, C")
    text = text.replace("A[3]", "A[2]")
    direct = slang.parse(text, space="line(9)").network
    text = text.replace("-> 2 B", "-> B + C") + "when C > 0: C -> B with probability 1"
    assert_exact_by_individual(slang.parse(text, space="line(9)").network, constant=direct)


LOCAL = ["A", "B", "2", "A * B", "(1 + index)", "total(A)", "mean(B)", "sum(nb.A)", "sum(edge.weight * nb.B)"]
LOCAL += ["sum(nb.A / (1 + B))", "sum(min(A, nb.B))", "(A > B)", "degree"]
ON_EDGES = ["nb.A", "nb.B", "edge.weight", "nb.degree", "(nb.A == B)", "(1 + nb.index)"]
NEAR = ["A -> B", "B -> A", "A + B -> 2 A", "2 B -> A + B", "A -> nil"]
FAR = ["A -> A@nb", "B -> A@nb", "A + B@nb -> A + A@nb", "B + A@nb -> A + B@nb", "B + A@nb -> A + A@nb"]


@st.composite
def random_rules(draw):
    lines = []
    for k in range(draw(st.integers(3, 5))):
        change = draw(st.sampled_from(FAR + NEAR))
        atoms = st.sampled_from(ON_EDGES * 2 + LOCAL if change in FAR else LOCAL)
        form = draw(st.sampled_from(["{} * {}", "{} + {}", "{} / (1 + {})", "abs({} - {})", "exp(-{}) * {}"]))
        lines.append(f"rule r{k}: {change} rate {form.format(draw(atoms), draw(atoms))}")
    return "\n".join(lines)


@settings(max_examples=5)
@given(random_rules(), st.one_of(graphs(), st.sampled_from(["complete(3)", "line(3, border = absorbing)"])))
def test_generated_models(rules, space):
    try:
        assert_exact(slang.parse(START + rules, space=space).network, runs=2000)
    except TooManyStates:
        assume(False)
