"""An empty compartment is 0 to all that reads it, however it is held there."""

import math

import pytest

import slang

GROWTH = "agent X, Y, Z, W\nrule grow: Y -> 2 Y rate Y * max(0, 1 - Y / 100)\n"
EMPTY = "rule feed: nil -> X rate 1\nrule drain: X -> nil rate 2\n"
SEED = "rule seed: nil -> Y rate 0.1 * X\n"


def last(text, method="ode", until=140, **options):
    return slang.parse(GROWTH + text).run(method, times=[until], **options)["Y"][-1]


@pytest.mark.parametrize("rtol", [None, 1e-6, 1e-4])
@pytest.mark.parametrize(
    "text",
    [
        EMPTY + SEED,
        EMPTY + "rule seed: X -> Y rate 0.1 * X",
        EMPTY + "rule seed: nil -> Y rate log(1 + total(X))",
        EMPTY + "rule seed: nil -> Y rate X / (X + Z)\ninit Z[3]",
        EMPTY + "rule seed: nil -> Y rate 1 / (1 + (2 / X)^2)",
        EMPTY + "rule first: nil -> Z rate X\nrule second: Z -> Y rate Z",
        EMPTY + "rule seed: nil -> Y rate if t > 30 then X else 0\ninit X[1]",
        EMPTY + SEED + "space grid(25, 25)\nrule move: Y -> Y@nb rate Y",
        "rule feed: nil -> X rate 1.9\nrule drain: X -> nil rate if X > 0 then 2 else 0\n" + SEED,
        "rule feed: nil -> X rate 1000 * (1 + sin(t))\nrule drain: X -> nil rate 3000\n" + SEED,
        "rule feed: nil -> X rate t > 5\nrule drain: X -> nil rate 1.5\n" + SEED,
        "rule feed: nil -> X + Z rate 1\nrule a: Z -> nil rate 5 * Z / (X + Z)\n"
        "rule b: X -> nil rate 5 * X / (X + Z)\n" + SEED,
    ],
)
def test_it_seeds_nothing(text, rtol):
    assert last(text, **({"rtol": rtol} if rtol else {})) == 0


@pytest.mark.parametrize("method", ["pde", "hybrid"])
def test_it_seeds_nothing_under_other_methods(method):
    text = EMPTY + "space grid(3, 3)\nrule seed: nil -> Y rate if index > 0 then X else 0"
    options = {"hybrid": {"focus": "index == 0", "background": "ode", "runs": 1}}.get(method, {})
    assert last(text, method, **options) == 0


def test_it_seeds_no_neighbour_that_has_no_drain():
    text = """space grid(1, 2)
rule feed: nil -> Y rate col == 0
rule cull: Y -> nil rate if Y > 0 and col == 0 then 2 else 0
rule move: Y -> Y@nb rate Y / 10"""
    assert last(text) == 0


def test_it_does_not_cut_a_trough_short():
    text = EMPTY + SEED + "rule die: Y -> nil rate if t < 100 then 2 * Y else 0\ninit Y[1e-6]"
    assert last(text, until=200) == pytest.approx(1e-6, rel=1e-4)


def test_what_passes_through_it_still_seeds():
    assert last("rule feed: nil -> X rate 1e-6\nrule drain: X -> Y rate 2", until=2) == pytest.approx(
        1e-6 * (math.exp(2) - 1), rel=1e-3
    )


@pytest.mark.parametrize("drain", ["max(0, X - 100)", "if X > 100 then 5 else 0", "2 * (t > 500)"])
def test_a_trace_is_read_while_no_drain_is_on(drain):
    text = f"""rule drain: X -> nil rate {drain}
rule decay: X -> nil rate X
rule seed: nil -> Y rate if t > 50 then X else 0
init X[1]"""
    assert last(text, until=90) == pytest.approx(math.exp(-10) / 2, rel=1e-4)
