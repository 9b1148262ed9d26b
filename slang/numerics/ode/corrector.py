"""Newton's method for an implicit step of a large system, with a sparse factorisation or without any matrix.

Where no good inverse of `1 - gamma J` is at hand, a poor one preconditions GMRES (Saad and Schultz 1986),
whose products with the Jacobian are differences of the right-hand side (Brown and Hindmarsh 1986).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from slang.numerics.dense import Factors
from slang.numerics.ode.function import NO_FUNCTION, Function
from slang.numerics.ode.inverses import choose_inverter
from slang.numerics.ode.newton import CLOSE, HISTORY, MOST_ITERATIONS, PREDICTED, STEPS_PER_JACOBIAN, Newton
from slang.numerics.ode.problem import Derivative, InitialValueProblem, Inverse, Inverter
from slang.numerics.ode.stepper import Stepper
from slang.numerics.ode.tolerance import noise_of_mixing

_ALWAYS_DENSE = 100
_LARGEST_DENSE = 400
_GOOD_INVERSE = 0.2
_KRYLOV_FLOATS = 40_000_000
_MOST_KRYLOV_ITERATIONS = 90


def newton_for(problem: InitialValueProblem, s: Stepper, rhs: Derivative) -> Newton:
    """The compiled method for a small system, or else one that calls a `Corrector`, and so `rhs`."""
    size, has_structure = s.size, problem.tangent is None and (problem.inverter or problem.jacobian)
    if size <= (_ALWAYS_DENSE if has_structure else _LARGEST_DENSE):
        return _newton(size, tangent=problem.tangent() if problem.tangent else NO_FUNCTION)
    if problem.inverter is not None:
        s.noise = noise_of_mixing(s.relative)
    corrector = Corrector(lambda t, y: choose_inverter(problem, t, y), s, rhs)
    return _newton(
        0, Function.of_python(corrector.correction, 1, size), Function.of_python(corrector.damp, size, size)
    )


def _newton(
    size: int,
    corrector: Function = NO_FUNCTION,
    damper: Function = NO_FUNCTION,
    tangent: Function = NO_FUNCTION,
) -> Newton:
    arrays = {"jacobian": np.empty(size * size), "pair": np.zeros(2 * size)}
    return Newton(corrector=corrector, damper=damper, tangent=tangent, factors=Factors(size), **arrays)


NO_NEWTON = _newton(0)


@dataclass(frozen=True)
class _Equation:
    """`correction + history = gamma * rhs(t, predicted + correction)`."""

    rhs: Derivative
    relative: float
    t: float
    predicted: np.ndarray
    history: np.ndarray
    gamma: float
    allowed: np.ndarray

    def residual(self, correction: np.ndarray | None = None) -> np.ndarray:
        y = self.predicted if correction is None else self.predicted + correction
        residual = self.rhs(self.t, y)
        residual *= self.gamma
        residual -= self.history
        return residual if correction is None else np.subtract(residual, correction, out=residual)


class Corrector:
    """Keeps a Jacobian and its inverse for as long as they serve."""

    def __init__(
        self, linearise: Callable[[float, np.ndarray], Inverter], s: Stepper, rhs: Derivative
    ) -> None:
        self._linearise, self._rhs = linearise, rhs
        self._y, self._floors, self._rows, self._relative = s.y, s.floors, s.rows, s.relative
        self._inverter: Inverter | None = None
        self._inverse: Inverse | None = None
        self._gamma = 0.0
        self._age = 0

    def correction(self, t: float, gamma: np.ndarray) -> np.ndarray | float:
        """That to the predicted state, or NaN if the step is too long to find it."""
        allowed = self._relative * np.abs(self._y) + self._floors
        predicted, history = self._rows[PREDICTED], self._rows[HISTORY]
        found = self._solve(_Equation(self._rhs, self._relative, t, predicted, history, gamma[0], allowed))
        return np.nan if found is None else found

    def damp(self, t: float, values: np.ndarray) -> np.ndarray:
        return values if self._inverse is None else self._inverse.solve(values)

    def _solve(self, equation: _Equation) -> np.ndarray | None:
        self._age += 1
        if self._inverter is not None and self._age < STEPS_PER_JACOBIAN:
            correction = self._attempt(self._inverter, equation)
            if correction is not None:
                return correction
        self._inverter = self._inverse = None  # Free them before their successors are built.
        self._inverter, self._age = self._linearise(equation.t, equation.predicted), 0
        return self._attempt(self._inverter, equation)

    def _attempt(self, inverter: Inverter, equation: _Equation) -> np.ndarray | None:
        inverse = self._inverse
        slack = 1.5 if inverse is not None and inverse.error == np.inf else 1.000001
        if inverse is None or not 1 / slack < equation.gamma / self._gamma < slack:
            inverse = self._inverse = inverter(equation.gamma)
            self._gamma = equation.gamma
        return (_iterate if inverse.error <= _GOOD_INVERSE else _iterate_with_krylov)(equation, inverse)


def _iterate(equation: _Equation, inverse: Inverse) -> np.ndarray | None:
    correction = inverse.solve(equation.residual())
    size = _excess(correction, equation.allowed)
    if size == np.inf:
        return None
    # A factorisation's Jacobian has aged by an unknown amount, so its rate of convergence is measured.
    if size == 0 or 0 < inverse.error * size <= 4 * CLOSE:
        return correction
    for _ in range(MOST_ITERATIONS - 1):
        change = inverse.solve(equation.residual(correction))
        correction += change
        before, size = size, _excess(change, equation.allowed)
        rate = size / before
        if size < 1e-4 * CLOSE or (rate < 0.9 and size * rate / (1 - rate) <= CLOSE):
            return correction
        if rate >= 0.9:
            break
    return None


def _iterate_with_krylov(equation: _Equation, inverse: Inverse) -> np.ndarray | None:
    """Convergence is judged on the true residual, so a poor inverse costs time and never accuracy."""
    correction = np.zeros_like(equation.predicted)
    for iteration in range(MOST_ITERATIONS):
        residual = equation.residual(correction)
        size = _excess(residual, equation.allowed)
        if size <= (2 * CLOSE if iteration else 1e-3 * CLOSE):
            return correction
        if size == np.inf:
            break
        reduction = float(np.clip(0.5 * CLOSE / size, 1e-4, 0.1))
        change = _krylov_step(equation, inverse, correction, residual, reduction)
        if change is None:
            break
        correction += change
        # Very fast rates leave rounding noise in the residual, which the inverse damps.
        if iteration and _excess(change, equation.allowed) <= CLOSE:
            return correction
    return None


def _krylov_step(
    equation: _Equation, inverse: Inverse, correction: np.ndarray, residual: np.ndarray, reduction: float
) -> np.ndarray | None:
    """One Newton step by GMRES, in units of the tolerance, with Jacobian products from differences."""
    from scipy.sparse.linalg import LinearOperator, gmres

    allowed = equation.allowed
    probe = 1e-7 / equation.relative

    def times(vector: np.ndarray) -> np.ndarray:
        direction = inverse.solve(vector * allowed)
        length = _excess(direction, allowed) / probe
        if length == 0:
            return direction
        return (residual - equation.residual(correction + direction / length)) * length / allowed

    kept = int(np.clip(_KRYLOV_FLOATS // allowed.size, 6, 30))
    operator = LinearOperator((allowed.size, allowed.size), matvec=times, dtype=float)
    solution, failed = gmres(
        operator, residual / allowed, rtol=reduction, restart=kept, maxiter=_MOST_KRYLOV_ITERATIONS // kept
    )
    return None if failed else inverse.solve(solution * allowed)


def _excess(error: np.ndarray, allowed: np.ndarray) -> float:
    ratio = error / allowed
    worst = float(np.abs(ratio, out=ratio).max(initial=0.0))
    return worst if worst == worst else np.inf
