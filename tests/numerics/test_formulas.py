import numpy as np
import pytest

from slang.numerics.ode.formulas import DEGREE, ORDER_5, ORDER_8
from slang.numerics.ode.stepper import FIRST, LAST


def path_of_one_step(tableau, h):
    """The polynomial through one step of y' = y^2 from 1, whose solution is 1 / (1 - t)."""
    slopes, count = np.zeros(tableau.rows), tableau.rows - 1
    for stage, weights in enumerate(tableau.stages.reshape(count, -1)):
        row = LAST if stage == tableau.last else FIRST + stage - (stage > tableau.last)
        slopes[row] = (1 + h * weights @ slopes) ** 2
    return np.polynomial.Polynomial([1, *(h * slopes @ tableau.path.reshape(-1, DEGREE))])


@pytest.mark.parametrize(
    ("tableau", "part", "order"), [(ORDER_5, 1, 5), (ORDER_5, 0.4, 4), (ORDER_8, 1, 8), (ORDER_8, 0.4, 7)]
)
def test_halving_a_step_cuts_its_error_as_its_order_says(tableau, part, order):
    long, short = (abs(path_of_one_step(tableau, h)(part) - 1 / (1 - part * h)) for h in (0.2, 0.1))
    assert np.log2(long / short) > order + 0.5
