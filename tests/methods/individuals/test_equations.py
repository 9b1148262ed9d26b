"""The printed equations, and the scripts that solve them."""

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import slang
from tests.support import MODELS

MODEL = """
space erdos_renyi(300, 1.5)
param k = 0.4, states = 0.2 * degree, rows = 0.1 * (1 + sin(t))
agent S = (infect, k * sum(nb.I)^2 + states * mean(I)).I
agent I = (recover, 1 / mean(degree)).R
agent R = (wane, rows * (sum(nb.S) > 0)).S
init S[1]
init S -> I with probability 0.2
"""


@pytest.mark.parametrize("method", ["ame", "pair", "meanfield"])
def test_the_script_gives_the_same_solution(method):
    model = slang.parse(MODEL)
    script = {"__name__": "script"}
    exec(model.equations(method).python(), script)
    end = solve_ivp(script["rhs"], (0, 3), script["y0"], rtol=1e-9, atol=1e-12).y[:, -1]
    result = model.run(method, until=3)
    expected = [result[name][-1] for name in script["names"]]
    np.testing.assert_allclose(script["spread"](end) @ script["weights"], expected, atol=1e-6)


def test_two_states_give_gleesons_equations():
    equations = slang.load(MODELS / "network_sis.sir").equations("ame")
    symbols = {symbol.name: symbol for equation in equations for symbol in equation.atoms(sympy.Symbol)}
    k, m, infecting, curing = (symbols[name] for name in ("k", "m_I", "B_S_I_by_S", "B_I_S_by_S"))
    s, i, f, r = (sympy.IndexedBase(symbols[name]) for name in ("S", "I", "F_S_I", "F_I_S"))
    expected = (
        -f[k, m] * s[k, m]
        + r[k, m] * i[k, m]
        + infecting * ((k - m + 1) * s[k, m - 1] - (k - m) * s[k, m])
        + curing * ((m + 1) * s[k, m + 1] - m * s[k, m])
    )
    assert sympy.expand(equations[0].rhs.subs(symbols["m_S"], k - m) - expected) == 0
    assert {equation.lhs: equation.rhs for equation in equations}[f[k, m]] == symbols["lambda"] * m


def test_a_parameter_is_not_mistaken_for_the_degree():
    assert "k*m_I^2" in slang.parse(MODEL).equations("pair").text().replace("k_", "degree")
