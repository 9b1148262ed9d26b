"""What `traits` refuses, and the equations that it prints."""

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import slang
from tests.support import MODELS, reference

BASE = "set risk = gamma(mean = 1, cv2 = 1, classes = 4)\nagent S(s: risk), I\ninit S[1]\n"


def refusal(text, **options):
    with pytest.raises(slang.SlangError) as caught:
        slang.parse(text).run("traits", until=1, **options)
    return caught.value.diagnostics[0]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("rule r(s: risk): S(s) -> I rate sqrt(s) * S(s)", "not a polynomial"),
        ("rule r(s: risk): S(s) -> I rate S(s) / s", "not a polynomial"),
        ("rule r(s: risk) where s > 1: S(s) -> I rate S(s)", "not a polynomial"),
        ("rule r(s: risk): S(s) -> I rate S(s)^2", "multiplies counts"),
        ("rule r(s: risk): S(s) -> I rate share(s)", "in proportion"),
        ("rule r(s: risk): nil -> S(s) rate 1", "number of classes"),
        ("rule r(s: risk): nil -> I rate 1", "number of classes"),
        ("param w(s: risk) = [1, 2, 3, 4]; rule r(s: risk): S(s) -> I rate w(s) * S(s)", "one formula"),
        ("param w(s: risk) = [1, 2, 3, 4]; observe x = sum(s in risk: w(s) * S(s))", "one formula"),
        ("observe x = sum(s in risk: exp(s) * S(s))", "`x` is not a polynomial"),
        ("at 1: S(s: risk) -> I with count 1", "this event"),
    ],
)
def test_refusals_name_the_line(line, words):
    diagnostic = refusal(BASE + line)
    assert (diagnostic.code, diagnostic.span.line) == ("E1020", 4)
    assert words in diagnostic.message


def test_models_without_one_trait_that_is_never_negative():
    assert "no agent carries" in refusal("agent S\ninit S[1]").message
    assert "more than one" in refusal(f"{BASE}agent P(a: risk, b: risk)").message
    assert "negative" in refusal("set z = density(v: 1, -1, 1)\nagent S(s: z)\ninit S[1]").message


@pytest.mark.parametrize(
    ("power", "closure", "lacking"), [(3, "power", "variance"), (4, "linear", "third moment")]
)
def test_a_missing_moment_is_named(power, closure, lacking):
    text = f"set risk = density(v: (1 + v)^-{power}, 0, inf)\nagent S(s: risk) = (go, s).nil\ninit S[1]"
    diagnostic = refusal(text, closure=closure)
    assert diagnostic.code == "E1021"
    assert f"no {lacking}, which the `{closure}` closure needs" in diagnostic.message


@pytest.mark.parametrize("options", [{"closure": "normal"}, {"closure": "none"}, {"by": ["risk"]}])
def test_meaningless_options(options):
    assert refusal(BASE, **options).code == "E1301"


def test_the_open_equations():
    equations = slang.load(MODELS / "susceptibility.sir").equations("traits")
    rates = {equation.lhs.expr.name: equation.rhs for equation in equations}
    beta, rho, infected = sympy.symbols("beta rho I")
    own, whole = sympy.symbols("S S_1 S_2 S_3"), (1, *sympy.symbols("risk_1 risk_2"))
    assert set(rates) == {"S", "S_1", "S_2", "I"}
    for i in range(3):
        expected = rho * (whole[i] - own[i]) - beta * infected * own[i + 1]
        assert sympy.expand(rates[own[i].name] - expected) == 0


@pytest.mark.parametrize("closure", ["power", "linear"])
def test_the_script_solves_the_closed_equations(closure):
    script = {"__name__": "script"}
    exec(slang.load(MODELS / "susceptibility.sir").equations("traits", closure=closure).python(), script)
    expected = reference("susceptibility.csv")
    solved = solve_ivp(script["rhs"], (0, 20), script["y0"], t_eval=expected["time"], rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(solved.y[script["names"].index("S")], expected[closure], atol=1e-5)
