"""Ways to invert `1 - gamma J` for a large system. SciPy is loaded only once it has turned out stiff."""

from __future__ import annotations

from typing import Any

import numpy as np

from slang.numerics.ode.problem import InitialValueProblem, Inverse, Inverter

_MOST_OPERATIONS = 4e8


def choose_inverter(problem: InitialValueProblem, t: float, y: np.ndarray) -> Inverter:
    if problem.inverter is not None:
        return problem.inverter(t, y)
    if problem.jacobian is None:
        return lambda gamma: Inverse(np.copy)
    jacobian = problem.jacobian(t, y.copy())
    return _dense_inverter(jacobian) if isinstance(jacobian, np.ndarray) else sparse_inverter(jacobian)


def _dense_inverter(jacobian: np.ndarray) -> Inverter:
    from scipy.linalg.lapack import dgetrf, dgetrs

    identity = np.eye(len(jacobian))
    jacobian = np.where(np.isfinite(jacobian), jacobian, 0.0)

    def invert(gamma: float) -> Inverse:
        factors, pivots, _ = dgetrf(identity - gamma * jacobian)
        return Inverse(lambda b: dgetrs(factors, pivots, b)[0], error=0.0)

    return invert


def sparse_inverter(jacobian: Any, is_complete: bool = False, is_sure: bool = False) -> Inverter:
    """A factorisation where that is quick, or the caller is sure of it, and the diagonal elsewhere."""
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import splu

    matrix = csc_array(jacobian)
    decay = np.maximum(-matrix.diagonal(), 0)

    def by_diagonal(gamma: float) -> Inverse:
        return Inverse(lambda b: b / (1 + gamma * decay))

    def by_factors(gamma: float) -> Inverse:
        try:
            shifted = eye_array(len(decay), format="csc") - gamma * matrix
            # A pivot off the diagonal would leave rounding errors in entries that are exactly 0.
            factors = splu(shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-8)
            return Inverse(factors.solve, error=0.0 if is_complete else np.inf)
        except RuntimeError:  # It is singular.
            return by_diagonal(gamma)

    return by_factors if is_sure or is_quick_to_factorise(matrix) else by_diagonal


def is_quick_to_factorise(matrix: Any, block: int = 1) -> bool:
    """Judged by the band that a good ordering leaves, if each entry stands for a `block` x `block` one."""
    from scipy.sparse import coo_array, csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    position = np.argsort(reverse_cuthill_mckee(csr_array(abs(matrix))))
    rows, columns = (position[index] for index in coo_array(matrix).coords)
    widths = np.zeros(len(position), dtype=np.int64)
    np.maximum.at(widths, np.maximum(rows, columns), np.abs(rows - columns))
    return float(np.square(widths + 1.0).sum()) * block**3 <= _MOST_OPERATIONS
