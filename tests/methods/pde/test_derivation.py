"""The printed limit, and the models that have none."""

import numpy as np
import pytest
import sympy

import slang
from slang.methods.pde.operators import d_dx, div, laplacian
from slang.methods.pde.remap import remap

a, b, c, m, dx, X, S, I = sympy.symbols("a b c m dx X S I")
PARAMETERS = "param a = 2, b = 1, c = 3, m = 1 + x\n"


def derived(space, text):
    """Each rate of change, with the coefficients that it names written out."""
    equations = slang.parse(f"space {space}\n{PARAMETERS}{text}").equations("pde")
    named = {each.lhs: each.rhs for each in equations if each.lhs.is_Symbol and "[" in each.lhs.name}
    return [each.rhs.xreplace(named) for each in equations if not each.lhs.is_Symbol]


@pytest.mark.parametrize(
    ("space", "rate", "expected"),
    [
        ("grid(9, 9)", "a", a * dx**2 * laplacian(X)),
        ("grid(9, 9, neighbours = moore)", "a", 3 * a * dx**2 * laplacian(X)),
        ("grid(9, 9)", "a / degree", a * dx**2 * laplacian(X) / 4),
        ("grid(9, 9)", "m", laplacian(dx**2 * m * X)),
        ("line(9)", "a * X", laplacian(a * dx**2 * X**2)),
        ("line(9)", "nb.m", laplacian(dx**2 * m * X) - 2 * dx**2 * div(X * d_dx(m))),
        ("line(9)", "if nb.x > x then a else b", dx**2 * (a + b) / 2 * laplacian(X) - dx * (a - b) * div(X)),
    ],
)
def test_movement(space, rate, expected):
    [found] = derived(space, f"agent X = (move, {rate}).X@nb")
    assert sympy.expand(found - expected) == 0


@pytest.mark.parametrize(
    "text", ["agent S = (i, c * sum(nb.I)).I\nagent I", "agent S = i?.I\nagent I = (i!@nb, c).I"]
)
def test_infection_over_edges(text):
    _, found = derived("grid(9, 9)", text)
    assert sympy.expand(found - c * S * (4 * I + dx**2 * laplacian(I))) == 0


@pytest.mark.parametrize(
    ("border", "words"), [("closed", "no flux"), ("absorbing", "zero"), ("periodic", "joined")]
)
def test_the_border_and_the_coefficient_are_stated(border, words):
    equations = slang.parse(f"space line(10, border = {border})\nagent X = (move, 3).X@nb").equations("pde")
    assert words in equations.text() and "D[X] is 0.03." in equations.text()
    assert r"\nabla^2 X" in equations.latex()


@pytest.mark.parametrize(
    ("space", "rule", "words"),
    [
        ("complete(9)", "X -> X@nb rate X", "complete graph"),
        ("random_regular(10, 3)", "X -> X@nb rate X", "no distances"),
        ("grid(3, 3, neighbours = full)", "X -> X@nb rate X", "every cell"),
        ("line(9)", "X -> X@nb rate if nb.X < X then X else 0", "jumps"),
        ("line(9)", "X -> nil rate X * sum(abs(nb.X - X))", "corner"),
        (
            "grid(9, 9, neighbours = moore)",
            "X -> nil rate X * sum(nb.X * (edge.drow == edge.dcol))",
            "diagonal",
        ),
    ],
)
def test_refusals(space, rule, words):
    with pytest.raises(slang.SlangError, match=words) as caught:
        slang.parse(f"space {space}\nagent X\nrule r: {rule}").run("pde")
    assert caught.value.code == "E0703"


@pytest.mark.parametrize("new", [(3, 4), (7, 10), (20, 33)])
@pytest.mark.parametrize("sloped", [False, True])
def test_remapping_keeps_the_mean_and_the_sign(new, sloped):
    values = np.random.default_rng(0).random((2, 70)) ** 8
    moved = remap(values, (7, 10), new, sloped)
    assert moved.mean(axis=1) == pytest.approx(values.mean(axis=1)) and moved.min() >= 0


@pytest.mark.parametrize("form", ["ode", "pde"])
def test_constants_are_mathematics_in_latex(form):
    model = slang.parse("space line(9)\nagent X = (move, 1).X@nb + (die, 1 + cos(pi * t)).nil")
    assert r"\cos{\left(\pi\,t \right)}" in model.equations(form).latex()
