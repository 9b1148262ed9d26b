"""Walls and jumps in a rate of movement, against conservation, closed forms and the lattice."""

import numpy as np
import pytest

import slang

LINE = "space line(200, spacing = 0.05)"
GRID = "space grid(30, 50, spacing = 0.2)"
MASS = np.sqrt(np.pi / 4) / 10
HALF, THIN = "param h = if x > 5 then 0 else 1", "param h = if abs(x - 5.11) < 0.6 * dx then 0 else 1"
WALLS = [
    (HALF, "nb.h"),
    (HALF, "h * nb.h"),
    ("param h = x < 5.23", "min(h, nb.h)"),
    (THIN, "nb.h"),
    (THIN, "h * nb.h"),
    (THIN, "nb.h / sum(nb.h)"),
    ("", "((x < 5.1) == (nb.x < 5.1))"),
    ("", "(if nb.col == floor(cols * 0.51) then 0 else 1)"),
    ("", "(nb.x < 5 - t / 100)"),
    (THIN, "(if t < 0.001 then 1 else nb.h)"),
    ("param h = 1\nat 0.001 where abs(x - 5.11) < 0.6 * dx: h = 0", "nb.h"),
    ("agent W\ninit W[1] where abs(x - 5.11) < 0.6 * dx", "(nb.W < 0.5)"),
    ("agent W\ninit W[1] where abs(x - 5.11) < 0.6 * dx", "max(0, 1 - nb.W)"),
    ("agent W = (creep, 0).W@nb\ninit W[1] where abs(x - 5.11) < 0.6 * dx", "(1 - nb.W)"),
]


def model_with(lines, rate, space=LINE):
    return slang.parse(f"""{space}
    agent U = (move, {rate} / dx^2).U@nb
    {lines}
    init U[exp(-4 * (x - 2)^2) * (x < 4.5)]
    observe outside = U * (x > 5.3)
    """)


def warnings(result):
    return [note for note in result.notes if note.code == "W0704"]


@pytest.mark.parametrize("space", [LINE, GRID])
@pytest.mark.parametrize(("lines", "rate"), WALLS)
def test_nobody_passes_a_wall(lines, rate, space):
    result = model_with(lines, rate, space).run("pde", until=20)
    assert result["U"][-1] == pytest.approx(MASS, rel=1e-4)
    assert result["outside"][-1] == pytest.approx(0, abs=1e-9)
    [warning] = warnings(result)
    assert warning.span.text.startswith("(move")


@pytest.mark.parametrize(("lines", "rate"), WALLS)
def test_a_mesh_that_is_asked_for_gets_a_warning(lines, rate):
    [warning] = warnings(model_with(lines, rate).run("pde", until=0.1, mesh=25))
    assert "let individuals through" in warning.message


@pytest.mark.parametrize(
    "space", ["space line(200_000, spacing = 5e-5)", "space grid(200, 200, spacing = 0.05)"]
)
@pytest.mark.parametrize("lines", [HALF, "param h = (1 - tanh((x - 5) / 0.02)) / 2"])
def test_a_grid_too_large_for_its_own_cells_gets_a_mesh(lines, space):
    result = model_with(lines, "nb.h", space).run("pde", until=20)
    assert np.prod(result.stats["mesh"]) < 40_000
    assert warnings(result) or result.stats["mesh_error"] < 1e-3
    assert result["U"][-1] == pytest.approx(MASS, rel=1e-3)


@pytest.mark.parametrize(
    ("lines", "rate", "space"),
    [
        (HALF, "h", LINE),
        (THIN, "h", GRID),
        (THIN, "(0.2 + 0.8 * h * nb.h)", LINE),
        ("", "(if (x < 5) == (nb.x < 5) then 1 else 0.2)", LINE),
        ("", "(if (x < 5) == (nb.x < 5) then 1 else 0.2)", "space line(10, spacing = 1)"),
        ("param h = 1 - 0.99 * exp(-((x - 5.1) / 0.1)^2)", "h * nb.h", LINE),
        ("param h = if abs(x - 5.2) < 0.2 then 0.2 else 1", "min(h, nb.h)", LINE),
        ("param h = if x < 5.1 then 0.5 else 1", "(1 + 5 * max(0, nb.h - h))", LINE),
        ("param h = if abs(x - 5.2) < 0.2 then 0.2 else 1", "h", LINE),
        ("param h = (1 - tanh((x - 5) / 0.2)) / 2", "nb.h", GRID),
        ("param h = row + 12 != col", "nb.h", "space grid(30, 50, spacing = 0.2, neighbours = moore)"),
        ("", "(if nb.U < 2 then 1 else 0)", LINE),
    ],
)
def test_traps_and_walls_that_let_some_through_are_those_of_the_lattice(lines, rate, space):
    model = model_with(lines, rate, space)
    limit, lattice = (model.run(method, until=10)["outside"][-1] for method in ("pde", "ode"))
    assert limit == pytest.approx(lattice, rel=0.02, abs=1e-9)


@pytest.mark.parametrize(
    ("lines", "rate"),
    [
        ("", "x"),
        ("", "x^2"),
        ("", "col / cols"),
        ("", "(if x > 5 then 0.5 else 1)"),
        ("", "(2 + edge.dcol * dx * sin(x))"),
        ("", "(if t > 0.5 then 0 else 1)"),
        ("", "(if U > 0 then 1 else 0)"),
        ("", "1 / degree"),
        ("", "(2 + sin(x - t))"),
        ("param food = exp(-(x - 5)^2)", "(1 + nb.food)"),
    ],
)
def test_what_a_mesh_can_follow_is_no_wall(lines, rate):
    result = model_with(lines, rate).run("pde", until=1)
    assert not warnings(result) and "mesh_error" in result.stats


def test_the_equations_say_that_they_fail_at_a_wall():
    assert any("can jump" in line for line in model_with(HALF, "nb.h").equations("pde").assumptions)
