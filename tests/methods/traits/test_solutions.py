"""The moment equations against references, closed forms and the same model by classes."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erfcx

import slang
from tests.support import MODELS, reference

CLOSURES = ("power", "constant", "gamma", "linear", "lognormal")
REFERENCES = [(0.5, "susceptibility.csv"), (0, "susceptibility.rho0.csv")]
GAMMA = "set risk = gamma(mean = 1.5, cv2 = 0.5, classes = 64)\n"


def assert_agrees_with_classes(model, columns, closure="gamma", tolerance=1e-4, **options):
    by_moments, by_classes = model.run("traits", closure=closure, **options), model.run("ode", **options)
    for column in columns:
        scale = abs(by_classes[column]).max()
        np.testing.assert_allclose(by_moments[column], by_classes[column], atol=tolerance * scale)
    return by_moments


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize(("rho", "file"), REFERENCES)
def test_closures_agree_with_their_references(closure, rho, file):
    model = slang.load(MODELS / "susceptibility.sir")
    result = model.run("traits", closure=closure, until=20, every=0.5, params={"rho": rho})
    np.testing.assert_allclose(result["S"], reference(file)[closure], atol=1e-5)


@pytest.mark.parametrize(("rho", "file"), REFERENCES)
def test_classes_agree_with_the_whole_distribution(rho, file):
    result = slang.load(MODELS / "susceptibility.sir").run("ode", until=20, every=0.5, params={"rho": rho})
    np.testing.assert_allclose(result["S"], reference(file)["exact"], atol=0.005)


@pytest.mark.parametrize("cv2", [0, 0.5, 3])
def test_power_is_exact_for_a_gamma_trait(cv2):
    model = slang.parse(
        """
        param v = 1
        set risk = gamma(mean = 2, cv2 = v)
        agent S(s: risk) = (infect, s * I).I
        agent I = (recover, 1).R
        agent R
        init S[0.99] || I[0.01]
        """
    )
    result = model.run("traits", closure="power", until=60, params={"v": cv2})

    def escaped(exposure):
        return (1 + 2 * cv2 * exposure) ** (-1 / cv2) if cv2 else np.exp(-2 * exposure)

    np.testing.assert_allclose(result["S"], 0.99 * escaped(result["R"]), atol=1e-7)
    assert result["R"][-1] == pytest.approx(brentq(lambda r: 1 - r - 0.99 * escaped(r), 0.01, 1), abs=1e-6)
    np.testing.assert_allclose(result["S.risk.mean"], 2 / (1 + 2 * cv2 * result["R"]), atol=1e-7)
    np.testing.assert_allclose(result["S.risk.cv2"], cv2, atol=1e-9)


@pytest.mark.parametrize("closure", ["power", "gamma"])
def test_several_carriers_that_meet(closure):
    """S stays gamma, and nothing else is selected, so these closures are exact."""
    model = slang.parse(
        """
        set risk = gamma(mean = 1.5, cv2 = 0.5, classes = 24)
        param contacts(s: risk) = 0.5 * s
        agent S(s: risk) = (infect?, contacts(s)).I(s)
        agent I(a: risk) = (infect!, 1 + a^2 / 4).I(a) + (recover, 1).R(a)
        agent R(a: risk)
        init S[0.99] || I[0.01]
        observe cases = fired(infect), mean_risk = sum(a in risk: a * I(a)) / I
        """
    )
    result = assert_agrees_with_classes(model, ["S", "I", "R", "cases", "mean_risk"], closure, 1e-3, until=8)
    np.testing.assert_allclose(result["I.risk.mean"], result["mean_risk"])
    assert result["R.risk.mean"][0] == 0


def test_sets_space_time_and_events():
    """Every class moves and is vaccinated alike, and the locations stay alike, so S stays gamma."""
    model = slang.parse(
        f"""{GAMMA}
        space line(3, border = periodic)
        set age = {{young, old}}
        param b(a: age) = [2, 1], scale = 1
        let force = scale * (1 + sin(t)) * sum(nb.I) / 2
        agent S(s: risk, a: age) = (infect, b(a) * s * force).I + (move, 0.3).S(s, a)@nb
        agent I = (recover, 1).nil
        agent V(s: risk, a: age)
        init S(s: risk, a: age)[0.5 * share(s)] || I[0.01]
        at 1 every 2: S -> V with probability 0.1, S -> nil with probability 0.05
        at 2: V -> nil with count 0.02
        when mean(S) < 0.5 once: scale = 0.5
        observe load = sum(s in risk: s * V(s, old))
        """
    )
    result = assert_agrees_with_classes(model, ["S", "I", "V", "load"], until=6, by=["age", "location"])
    assert result["S.risk.mean"].shape == result["S"].shape


def test_new_individuals_draw_their_trait():
    """Nothing is selected, so there is nothing to close."""
    model = slang.parse(
        """
        set size = density(v: v, 0, 2, classes = 6)
        agent Seed = (sprout, 1).Plant
        agent Plant(s: size) = (shed, s^2).(Plant(s) || Seed) + (die, 1.5).nil
        init Seed[10]
        at 1: Plant = 5
        at 2: Seed -> Plant with probability 0.5
        at 3: Plant(s: size) = 4 * s * share(s)
        """
    )
    result = assert_agrees_with_classes(model, ["Seed", "Plant"], tolerance=1e-6, until=4, every=0.5)
    assert result["Plant.size.mean"][4] == pytest.approx(4 / 3)
    assert result["Plant.size.cv2"][4] == pytest.approx(1 / 8)
    assert result["Plant.size.mean"][6] == pytest.approx(3 / 2)


def test_two_of_a_kind():
    """A' = -2 M1^2 A^2, and the mean falls as A^cv2."""
    model = slang.parse(
        "set risk = gamma(mean = 1, cv2 = 1, classes = 4)\n"
        "agent A(s: risk) = (meet!, s).nil + (meet?, s).nil\ninit A[1]"
    )
    result = model.run("traits", closure="gamma", until=5)
    np.testing.assert_allclose(result["A"], (1 + 6 * result.times) ** (-1 / 3), atol=1e-7)


@pytest.mark.parametrize("closure", ["power", "lognormal"])
def test_an_agent_that_starts_empty_and_dies_out(closure):
    model = slang.parse(
        """
        set risk = lognormal(mean = 1, cv2 = 0.05)
        agent S(s: risk) = (infect, 3 * s).I(s)
        agent I(s: risk) = (recover, 5 + s).nil
        init S[1]
        """
    )
    result = assert_agrees_with_classes(model, ["S", "I"], closure, 2e-3, times=[0, 0.1, 0.5, 1, 500])
    assert all(np.isfinite(column).all() for column in result.columns.values())
    assert any("`I` is no pool" in note.message for note in result.notes) == (closure == "power")


@pytest.mark.parametrize(
    ("distribution", "closure", "left", "within"),
    [
        ("gamma(mean = 1, cv2 = 1)", "gamma", lambda t: 1 / (1 + t), 1e-5),
        ("gamma(mean = 2, cv2 = 0.25)", "gamma", lambda t: (1 + t / 2) ** -4, 1e-5),
        ("density(v: v * exp(-v), 0, inf)", "gamma", lambda t: (1 + t) ** -2, 1e-5),
        ("gamma(mean = 1, cv2 = 0)", "gamma", lambda t: np.exp(-t), 1e-5),
        ("density(v: exp(-v^2), 0, inf)", "linear", lambda t: erfcx(t / 2), 0.01),
    ],
)
def test_the_default_closure_follows_the_distribution(distribution, closure, left, within):
    """Those left are the Laplace transform of the distribution."""
    model = slang.parse(f"set r = {distribution}\nagent S(s: r) = (die, s).nil\ninit S[1]")
    times = np.arange(11.0)
    result = model.run("traits", times=times)
    assert result["S"] == pytest.approx(left(times), abs=within)
    assert result.stats["closure"] == closure and not result.notes
    assert f"closed by `{closure}`" in model.equations("traits").python()


def test_each_trait_gets_its_own_closure_unless_one_is_named():
    model = slang.parse("""
    set g = gamma(1, 1)
    set l = lognormal(1, 1)
    agent G(s: g) = (die, s).nil
    agent L(s: l) = (fade, s).nil
    init G[1000] || L[1000]
    """)
    default, named = model.run("traits", until=20), model.run("traits", until=20, closure="lognormal")
    assert default["G"][-1] == pytest.approx(1000 / 21, rel=1e-5)
    assert default["L"] == pytest.approx(named["L"], rel=1e-4)
    assert named["G"] == pytest.approx(named["L"])


def test_a_closure_that_diverges_is_named():
    model = slang.parse("set risk = lognormal(1, 1)\nagent X(s: risk) = (grow, s).X(s)[2]\ninit X[1]")
    with pytest.raises(slang.SlangError, match="`lognormal` closure may be the cause"):
        model.run("traits", until=1)


def test_a_probability_out_of_range_is_reported():
    model = slang.parse(f"{GAMMA}agent S(s: risk)\ninit S[1]\nat 1: S -> nil with probability 2")
    with pytest.raises(slang.SlangError, match="a probability would be 2"):
        model.run("traits", until=2)
