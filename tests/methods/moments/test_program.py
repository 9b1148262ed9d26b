"""The compiled equations, against the same equations on arrays."""

import numpy as np
import pytest

import slang

MODEL = """
param w = 1 + index % 2
agent S = (infect, 0.01 * w * sum(nb.I * nb.w) + 0.3 * I / (1 + S)).I + (move, 0.1 / (1 + nb.S + I)).S@nb
agent I = (leave, 0.2 + 0.001 * total(S * I) + 0.1 * sin(t)).nil + (move, 0.01 * sum(nb.I^3)).I@nb
init S[10 * w] || I[2]
"""


@pytest.mark.parametrize(
    "space", ["complete(5)", "line(5)", "grid(3, 3, border = absorbing)", "grid(1, 1, border = absorbing)"]
)
@pytest.mark.parametrize("closure", ["normal", "lognormal"])
def test_slopes_and_their_derivative(space, closure):
    system = slang.parse(MODEL, space=space).compile("moments", closure=closure, resolve="location")
    random = np.random.default_rng(1)
    y, direction = system.y0 * random.uniform(1, 1.05, (2, system.y0.size))

    def by_arrays(y):
        rows = y.reshape(len(system.names), -1)
        return system.equations.rates(rows, system.values(0.7), system.graph).ravel()

    np.testing.assert_allclose(system.problem().rhs(0.7, y), by_arrays(y), rtol=1e-9)
    difference = (by_arrays(y + 1e-6 * direction) - by_arrays(y - 1e-6 * direction)) / 2e-6
    tangent = system.problem().tangent()(0.7, np.append(y, direction))
    np.testing.assert_allclose(tangent, difference, rtol=1e-5)


def test_a_rate_that_turns_negative_in_time_is_found_between_outputs():
    model = slang.parse("agent X\nrule r: nil -> X rate 1 - 2 * exp(-((t - 5.5) / 0.01)^2)")
    with pytest.raises(slang.SolveError, match=r"rate of `r`.* at time 5\.49"):
        model.run("moments", until=100)
