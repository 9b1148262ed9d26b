"""The generated right-hand side, its Jacobian and the printed script, against the plain meaning of rates."""

import copy

import numpy as np
import pytest

import slang
from slang.network.evaluate import Evaluator, State
from slang.space import OUTSIDE

SPACES = [
    "complete(1)",
    "line(5)",
    "grid(3, 4)",
    "grid(3, 4, neighbours = moore, border = periodic)",
    "grid(2, 3, border = periodic)",
    "grid(3, 3, neighbours = moore, border = absorbing)",
    "grid(1, 1, border = absorbing)",
    "grid(2, 2, neighbours = none)",
    "complete(6)",
    "erdos_renyi(9, 2)",
    'graph("flows.csv", directed = true)',
]
SPATIAL = """
param k = 1 + index / 3, flat = 0.7
agent A, B, C
let N = A + B + C
rule hop:    A -> A@nb            rate k * A
rule weigh:  B -> C@nb            rate edge.weight * nb.k * B / N
rule crowd:  C -> C@nb            rate flat * C * (1 + nb.C)
rule taxis:  A -> A@nb            rate A * exp(nb.B - B)
rule reach:  A + B@nb -> A + C@nb rate A * nb.B / nb.N
rule seed:   nil -> B@nb          rate 0.1 * (1 + sin(t))
rule pull:   B -> A               rate B * sum(nb.A / (1 + nb.C)) + B * sum(min(C, nb.C))
let around = sum(edge.weight * nb.A)
rule nested: C -> nil             rate C * sum(nb.around * k)
rule pair:   2 A -> 3 C           rate A^2 * (if B > 1 then 2 else 1) + sqrt(A) * tanh(A * B)
"""
TOTALS = """
agent A, B
rule all:  A -> B    rate A * total(B) / total(A + B) + A * mean(B^2)
rule far:  B -> B@nb rate B * total(sum(nb.A))
rule test: B -> A    rate B * ((A > 1) + (B > 1 or not A > 1)) * round(3 * A) * (A % 0.3)
"""
SETS = """
set age = 1..6
set stage = 1..5
param C(a: age, b: age) = a + 2 * b, local(a: age) = a * index
let N(a: age) = S(a) + sum(k in stage: I(a, k))
agent S(a: age) = (infect, sum(b in age: C(a, b) * sum(k in stage: k * I(b, k)) / N(b))).I(a, 1)
                + (move, local(a)).S(a)@nb + (pull, sum(nb.S(a) * nb.local(a) * a)).R
agent I(a: age, k: stage) = (go, k + sum(b in age: S(a))).(if k < 5 then I(a, k + 1) else R)
                          + (roam, exp(-nb.S(a) * S(a))).I(a, k)@nb
agent R
observe cases = fired(infect)
"""


@pytest.fixture
def load(tmp_path):
    (tmp_path / "flows.csv").write_text("from,to,weight\na,b,2\nb,c,0.5\nc,a,1\na,c,3\nd,a,1\n")

    def load(space, text):
        (tmp_path / "model.sir").write_text(f"space {space}\n{text}")
        return slang.load(tmp_path / "model.sir")

    return load


def plain_rhs(network, t, y):
    counts = y.reshape(len(network.species), -1)
    evaluator, change = Evaluator.of(network, State(counts, t)), np.zeros_like(counts)
    edges = network.space.edges
    for reaction in network.reactions:
        for term in reaction.stoichiometry:
            if reaction.per_edge:
                ends = edges.targets if term.far else edges.sources
                flows = evaluator.on_edges(reaction.fluid_rate)[ends != OUTSIDE]
                np.add.at(change[term.species], ends[ends != OUTSIDE], term.amount * flows)
            else:
                change[term.species] += term.amount * evaluator.everywhere(reaction.fluid_rate)
    return change.ravel()


def some_state(system):
    return np.random.default_rng(1).uniform(0.2, 2, system.y0.size)


@pytest.mark.parametrize("text", [SPATIAL, TOTALS, SETS], ids=["spatial", "totals", "sets"])
@pytest.mark.parametrize("space", SPACES)
def test_the_right_hand_side(load, space, text):
    model = load(space, text)
    system = model.compile("ode")
    y = some_state(system)
    assert system.rhs(0.4, y) == pytest.approx(plain_rhs(model.network, 0.4, y), rel=1e-11, abs=1e-11)


@pytest.mark.parametrize(
    ("space", "rate"),
    [
        ("erdos_renyi(9, 1)", "each * A"),
        (SPACES[-1], "(edge.weight > 1) * A / sum(edge.weight > 1)"),
        (SPACES[-1], "A * nb.B / (edge.weight - 1)"),
        (SPACES[-1], "edge.weight * nb.B / nb.index"),
        (SPACES[5], "A * nb.B^power"),
        (SPACES[5], "A * nb.around"),
        ("complete(6)", "if 1 then A * nb.A else nb.A"),
    ],
)
def test_sums_over_edges_with_zeros_and_borders(load, space, rate):
    names = "param each = 1 / degree, power = 0\nagent A, B\nlet around = sum(nb.A)"
    model = load(space, f"{names}\nrule r: A -> A@nb rate {rate}")
    system = model.compile("ode")
    y = some_state(system) * np.repeat([1, 0], model.network.space.size)
    with np.errstate(all="ignore"):
        assert system.rhs(0.0, y) == pytest.approx(plain_rhs(model.network, 0.0, y))


@pytest.mark.parametrize("space", [space for space in SPACES if space != "complete(6)"])
def test_the_jacobian(load, space):
    system = load(space, SPATIAL).compile("ode")
    y = some_state(system)
    differences = [
        (system.rhs(0.4, y + step) - system.rhs(0.4, y - step)) / 2e-6 for step in 1e-6 * np.eye(y.size)
    ]
    assert system.jacobian(0.4, y).toarray() == pytest.approx(np.array(differences).T, abs=1e-5)


@pytest.mark.parametrize("text", [SPATIAL, TOTALS], ids=["spatial", "totals"])
@pytest.mark.parametrize("space", [SPACES[k] for k in (0, 3, 5, 7, 8, 10)])
def test_the_printed_script(load, space, text):
    model = load(space, f"{text}\ninit A[1 + index]")
    script, system = {}, model.compile("ode")
    exec(model.equations("ode").python(), script)
    y = some_state(system)
    assert script["y0"] == pytest.approx(system.y0)
    assert script["rhs"](0.4, y) == pytest.approx(plain_rhs(model.network, 0.4, y))


def test_the_equations_read_as_one_would_write_them():
    text = "space grid(4, 4)\nparam c = 1, m = 2\nagent S = i?.I + (go, m).S@nb\nagent I = (i!, c).I"
    lines = slang.parse(text).equations("ode").text().splitlines()
    assert "dS/dt = m*sum(nb.S - S) - c*S*I" in lines
    assert "dI/dt = c*S*I" in lines


def test_an_undershoot_is_read_as_zero():
    system = slang.parse("agent X\nrule a: X -> nil rate 2\nrule b: X -> nil rate sqrt(X)").compile("ode")
    assert [system.rhs(0, np.array([x]))[0] for x in (-1e-9, 0.0, 4.0)] == [0, 0, -4]


@pytest.mark.parametrize("method", ["ode", "moments"])
def test_a_system_can_be_copied(method):
    system = slang.parse("space line(5)\nagent X = (d, 2).nil + (m, 1).X@nb\ninit X[3]").compile(method)
    assert copy.deepcopy(system).rhs(0, system.y0).tolist() == system.rhs(0, system.y0).tolist()
