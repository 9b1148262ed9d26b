"""`hybrid` against closed forms and `ssa`. Each shape of model compiles a kernel, so there are few."""

import numpy as np
import pytest
from scipy import stats

import slang
from tests.support import MODELS

SIR = (MODELS / "sir_12x12.sir").read_text()
SEEDED = SIR.replace("init S[49] || I[1]", "init S[49]\ninit I[1] where index == 0")
EACH = {"by": ["run", "location"], "seed": 1}
BACKGROUNDS = [
    {"background": "master"},
    {"background": "ode"},
    {"background": "moments", "closure": "linearisation"},
]

WALK = """space grid(2, 3, border = absorbing)
param m = 0.3, leak = 0.2, lockdown = 1e9
agent A = (move, m * (1 + (nb.col > col)) * (1 + sin(3 * t))).A@nb + (turn, leak).B
agent B
init A[20] where index == 0 or index == 5
init A -> B with probability 0.25
at 1: A = A + 2 * col
observe everyone = total(A + B)
"""


def within_noise(values, expected, slack=0.0):
    """Whether the mean over runs is within four standard errors."""
    error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    return (np.abs(values.mean(axis=0) - expected) <= 4 * error + slack).all()


def test_with_every_location_in_focus_it_is_ssa():
    model = slang.parse(SIR)
    result = model.run("hybrid", focus="true", runs=3, **EACH)
    assert np.array_equal(result["S"], model.run("ssa", runs=3, **EACH)["S"])


@pytest.mark.parametrize("options", BACKGROUNDS)
def test_with_no_focus_it_is_its_background(options):
    model = slang.parse(SIR)
    alone = model.run(options["background"], closure=options.get("closure"))
    assert model.run("hybrid", focus="false", seed=1, **options)["S"] == pytest.approx(alone["S"], abs=1e-5)


def test_a_focus_location_has_both_humps():
    model = slang.parse(SIR, space="complete(10_000)")
    options = {"params": {"m": 143e-5 / 9_999}, "every": 100}
    final = model.run("hybrid", focus="index < 9", runs=128, by=["run", "location"], seed=1, **options)["S"][
        :, -1, :9
    ]
    exact = slang.parse(SIR).run("ssa", runs=40, every=100, **EACH)["S"][:, -1]
    assert 0.05 < (final > 40).mean() < 0.15 and (final < 5).mean() > 0.8
    assert stats.ks_2samp(final.ravel(), exact.ravel()).pvalue > 0.01


def test_on_an_even_lattice_the_rest_is_one_typical_location():
    model = slang.parse(SIR, space="grid(4, 4)")
    options = {"params": {"m": 0.02}, "until": 12, "every": 4, **EACH}
    result = model.run("hybrid", focus="row < 2 and col < 2", runs=64, **options)
    assert "one typical location" in result.notes[-1].message
    assert within_noise((result["S"] + result["I"] + result["R"]).sum(axis=2), 800, slack=1e-3)


@pytest.mark.parametrize("options", BACKGROUNDS)
def test_individuals_are_conserved_in_expectation(options):
    model = slang.parse(SIR, space="complete(5)")
    result = model.run(
        "hybrid", focus="index < 2", params={"m": 0.02}, until=20, every=5, runs=64, **EACH, **options
    )
    assert within_noise((result["S"] + result["I"] + result["R"]).sum(axis=2), 250, slack=1e-3)


@pytest.mark.parametrize("options", BACKGROUNDS)
def test_linear_means_are_exact_on_both_sides(options):
    model, times = slang.parse(WALK), {"until": 2, "every": 0.5}
    result = model.run("hybrid", focus="index < 2", runs=64, **times, **EACH, **options)
    exact = model.run("ode", by=["location"], **times)
    for column in ("A", "B", "everyone"):
        assert within_noise(result[column], exact[column], slack=1e-4)


@pytest.mark.parametrize("space", ["complete(50)", "complete(5001)"])
def test_the_rest_has_an_epidemic_only_in_runs_that_send_it_one(space):
    model = slang.parse(SEEDED, space=space)
    params = {"m": 0.005 / model.network.space.size}
    result = model.run(
        "hybrid", focus="index == 0", background="ode", params=params, runs=64, until=100, every=100, **EACH
    )
    in_focus, in_rest = result["R"][:, -1, 0], result["R"][:, -1, 1]
    assert np.median(in_rest[in_rest > 0]) > 40
    assert (in_rest[in_focus > 20] > 0).mean() > 0.8
    assert (in_rest[in_focus < 3] == 0).mean() > 0.8


def test_pressure_from_the_focus_sets_off_whole_infections():
    text = """space complete(30)
    agent S, I, R
    rule infect: S -> I rate S * total(I) / 58 * (index > 0)
    rule recover: I -> R rate I
    init S[2] where index > 0
    init I[1] where index == 0"""
    result = slang.parse(text).run("hybrid", focus="index == 0", until=8, every=8, runs=256, **EACH)
    # The first case infects someone before it recovers in half of the runs.
    assert within_noise((result["S"][:, -1, 1] < 2 - 1e-9).astype(float), 0.5)


def test_a_rest_with_room_for_one_loses_no_event():
    text = """space line(2)
    param b = 0, m = 0
    agent S, I, X
    rule infect: I + S@nb -> I + I@nb rate b * I * nb.S
    rule hop: X -> X@nb rate m * X * (1 - nb.X) * (nb.index > index)
    init S[index] || I[1 - index] || X[1 - index]"""
    model, options = slang.parse(text), {"focus": "index == 0", "until": 1, "every": 1, "runs": 256, **EACH}
    assert within_noise(model.run("hybrid", params={"b": 1}, **options)["S"][:, -1, 1], np.exp(-1))
    assert within_noise(
        model.run("hybrid", params={"m": 1}, **options)["X"][:, -1].sum(axis=1), 1, slack=0.04
    )


def test_a_run_depends_only_on_the_seed_and_its_number():
    model, options = slang.parse(WALK), {"focus": "index < 2", "background": "ode", "until": 2, **EACH}
    coarse = model.run("hybrid", runs=70, every=1, threads=2, **options)
    fine = model.run("hybrid", runs=3, every=0.25, threads=1, **options)
    assert np.array_equal(coarse["A"][:3], fine["A"][:, ::4])
    assert not np.array_equal(coarse["A"][0], coarse["A"][64])


@pytest.mark.parametrize("background", ["master", "ode"])
def test_when_acts_on_both_sides(background):
    text = """space complete(40)
    param k = 1, j = 1
    agent X, Y
    rule arrive: nil -> X rate k
    rule other: nil -> Y rate j
    when X >= 3: k = 0
    when total(Y) > 200: j = 0"""
    result = slang.parse(text).run(
        "hybrid", focus="index < 5", background=background, until=30, runs=8, **EACH
    )
    assert (result["X"][:, -1, :5] == 3).all()
    assert result["X"][:, -1, 5:] == pytest.approx(3, abs=0.04)
    assert result["Y"][:, -1].sum(axis=1) == pytest.approx(202, abs=2)


@pytest.mark.parametrize(
    ("text", "options", "code"),
    [
        ("agent X = (r, 1).nil", {"focus": None}, "E0904"),
        ("agent X = (r, 1).nil", {"closure": "normal"}, "E1301"),
        ("agent X = (r, 1).nil\ninit X[index]", {"resolve": "average"}, "E0901"),
        ("agent X = (r, max(0, X - nb.X)).X@nb", {}, "E0903"),
        ("agent X = (r, 1).nil\nwhen X > mean(X): X = 0", {}, "E0505"),
        ("agent X = (r, 1).nil\ninit X[1e7]", {"background": "master"}, "E0902"),
    ],
)
def test_refusals(text, options, code):
    with pytest.raises(slang.SlangError) as error:
        slang.parse(f"space line(3)\n{text}").run("hybrid", **{"focus": "index == 0", **options})
    assert error.value.code == code


def test_hubs_are_not_taken_for_typical_locations():
    text = SIR.replace("S[49] || I[1]", "S[4] || I[0]")
    model = slang.parse(text, space="barabasi_albert(30, 2)")
    options = {"focus": "index == 0", "until": 0.1, "seed": 1}
    assert [note.message[-8:] for note in model.run("hybrid", **options).notes] == ["`master`"]
    assert model.run("hybrid", resolve="average", **options).notes[-1].code == "W0901"


def test_growth_is_foreseen_in_choosing_the_background():
    model = slang.parse("space complete(3)\nagent X = (r, 1).X[2]\ninit X[5]\nat 1 where index == 0: X = 0")
    options = {"focus": "index == 0", "until": 15, "seed": 1}
    result = model.run("hybrid", **options)
    assert "follows `ode`" in result.notes[0].message
    assert result["X"][-1] == pytest.approx(2 / 3 * 5 * np.exp(15), rel=1e-3)
    with pytest.raises(slang.SlangError, match=r"(?s)states by time 12\..*--background ode"):
        model.run("hybrid", background="master", **options)


def test_hubs_that_are_too_many_to_keep_apart_are_averaged_with_a_warning():
    model = slang.parse(SIR.replace("S[49] || I[1]", "S[4] || I[0]"), space="barabasi_albert(2000, 2)")
    result = model.run("hybrid", focus="index == 0", background="master", until=0.1, seed=1)
    assert result.notes[-1].code == "W0901"


def test_only_the_last_step_depends_on_the_last_time():
    options = {"focus": "index < 2", "every": 1, **EACH}
    short, long = (slang.parse(SIR).run("hybrid", until=until, **options)["S"][:, :6] for until in (6, 9))
    assert short == pytest.approx(long, abs=1e-6)
