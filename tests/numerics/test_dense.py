import numpy as np
import pytest

from slang.jit.functions import jit
from slang.numerics.dense import Factors, factorise, substitute


@jit
def _divide(factors, scales, sizes, values):
    factorise(factors, scales, sizes)
    substitute(factors, values)


def solve(matrix, values, sizes):
    factors, solution = Factors(len(values)), values.copy()
    factors.matrix[:] = matrix.T.ravel()
    _divide(factors, np.ones(len(values)), sizes, solution)
    return solution


@pytest.mark.parametrize("size", [1, 2, 7, 40])
@pytest.mark.parametrize("density", [0.1, 1.0])
def test_elimination_agrees_with_lapack(size, density):
    rng = np.random.default_rng(size)
    matrix = rng.normal(size=(size, size)) * (rng.random((size, size)) < density)
    matrix += 3 * np.eye(size)[rng.permutation(size)]
    values = rng.normal(size=size)
    np.testing.assert_allclose(solve(matrix, values, np.ones(size)), np.linalg.solve(matrix, values), 1e-9)


def test_rounding_error_never_reaches_an_absent_species():
    matrix = np.array([[0.3, 0.0, 0.0], [70.1, 1.7, 0.3], [0.9, 0.1, 1.3]])
    solution = solve(matrix, np.array([0.0, 1 / 3, 0.7]), np.array([0.0, 1.0, 1.0]))
    assert solution[0] == 0
    np.testing.assert_allclose(solution[1:], np.linalg.solve(matrix[1:, 1:], [1 / 3, 0.7]))
