"""0/0 is 0 under every method, and in the equations that are printed, whatever algebra could cancel."""

import numpy as np
import pytest

import slang

QUOTIENTS = [
    "X * Z / Z",
    "X * k / k",
    "k * X / (k * X + k)",
    "(X * Z + X * Y) / (Z + Y)",
    "X * Z^2 / (Z * Z)",
    "X * Z / Z^2",
    "X * Z^n / Z^n",
    "(Y / Z) * (Z / Y)",
    "X * total(Z) / total(Z)",
    "sum(X * nb.Z / nb.Z)",
]
RUNS = [
    ("moments", {"closure": "normal"}),
    ("moments", {"closure": "normal", "resolve": "location"}),
    ("moments", {"closure": "normal", "resolve": "pairs"}),
    ("master", {}),
    ("hybrid", {"focus": "index == 0", "seed": 1, "background": "moments"}),
    ("traits", {}),
    ("pde", {}),
]


def model_with(rate, start="X[7]"):
    """`Z` and `Y` can change, so that nothing takes them for constants."""
    return slang.parse(f"""
    space line(3)
    set r = gamma(1, 0, classes = 2)
    param k = 0, n = 1.5
    agent X, W, V(s: r)
    agent Z = (fade, k).nil
    agent Y = (wane, k).nil
    init {start}
    rule make: nil -> W rate {rate}
    """)


@pytest.mark.parametrize(("method", "options"), RUNS)
def test_a_run_makes_nothing(method, options):
    result = model_with(" + ".join(QUOTIENTS)).run(method, times=[0, 1], **options)
    assert result["W"][-1] == 0


@pytest.mark.parametrize("method", ["ode", "pde", "traits", "moments"])
@pytest.mark.parametrize("rate", QUOTIENTS)
def test_a_script_makes_nothing(rate, method):
    script = {}
    exec(model_with(rate).equations(method).python(), script)
    with np.errstate(all="ignore"):
        assert not script["rhs"](0, script["y0"]).any()


@pytest.mark.parametrize(("start", "made"), [("X[7]", 0), ("X[7] || Z[2]", 7)])
def test_moments_warn_of_the_step(start, made):
    result = model_with("X * Z / Z", start).run("moments", until=1)
    assert result["W"][-1] == pytest.approx(made)
    assert "W0802" in [note.code for note in result.notes]


def test_a_parameter_that_cancels_is_read_anew_for_each_value():
    model = model_with("X * k / k")
    runs = [model.run("moments", until=1, params={"k": k}) for k in (2, 0)]
    assert [run["W"][-1] for run in runs] == pytest.approx([7, 0])
    assert not any(note.code for run in runs for note in run.notes)


@pytest.mark.parametrize(("rate", "printed"), [("Z^2 / Z", "Z"), ("X / Z * Z", "X")])
def test_what_loses_nothing_still_cancels(rate, printed):
    assert printed in [str(equation.rhs) for equation in model_with(rate).equations("ode")]


def test_a_script_divides_by_a_literal_zero():
    script = {}
    exec(model_with("X * Z / 0").equations("ode").python(), script)
    with np.errstate(all="ignore"):
        assert not script["rhs"](0, script["y0"]).any()
