"""Newton's method for an implicit step of a large system, with a sparse factorisation or without any matrix.

Where no good inverse of `1 - gamma J` is at hand, a poor one preconditions GMRES (Saad and Schultz 1986),
whose products with the Jacobian are differences of the right-hand side (Brown and Hindmarsh 1986).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slang.numerics.dense import Factors
from slang.numerics.ode.function import NO_FUNCTION, Function
from slang.numerics.ode.inverses import choose_inverter
from slang.numerics.ode.newton import (
    CLOSE,
    CONVERGED,
    CREEPING,
    FAILED,
    GOING,
    HISTORY,
    MOST_ITERATIONS,
    PREDICTED,
    STEPS_PER_JACOBIAN,
    Newton,
    judged,
)
from slang.numerics.ode.problem import Derivative, InitialValueProblem, Inverse, Inverter
from slang.numerics.ode.stepper import Stepper
from slang.numerics.ode.tolerance import THRESHOLD, stay_above_noise

_ALWAYS_DENSE = 100
_LARGEST_DENSE = 400
_GOOD_INVERSE = 0.2
_TRACE = 1e-150
_KRYLOV_FLOATS = 40_000_000
_MOST_KRYLOV_ITERATIONS = 90


def newton_for(problem: InitialValueProblem, s: Stepper, rhs: Derivative, has_kinks: bool) -> Newton:
    """The compiled method for a small system, or else one that calls a `Corrector`, and so `rhs`."""
    size, has_structure = s.size, problem.tangent is None and (problem.inverter or problem.jacobian)
    if size <= (_ALWAYS_DENSE if has_structure else _LARGEST_DENSE):
        newton = _newton(size, tangent=problem.tangent() if problem.tangent else NO_FUNCTION)
        newton.has_kinks, newton.foresees = has_kinks, problem.tangent is not None and not has_kinks
        return newton
    stay_above_noise(s, problem.mixed)
    corrector = Corrector(lambda t, y: choose_inverter(problem, t, y), s, rhs, has_kinks)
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

    @cached_property
    def first_residual(self) -> np.ndarray:
        return self.residual()

    def residual(self, correction: np.ndarray | None = None) -> np.ndarray:
        y = self.predicted if correction is None else self.predicted + correction
        residual = self.rhs(self.t, y)
        residual *= self.gamma
        residual -= self.history
        return residual if correction is None else np.subtract(residual, correction, out=residual)


class Corrector:
    """Keeps a Jacobian and its inverse for as long as they serve."""

    def __init__(
        self, linearise: Callable[[float, np.ndarray], Inverter], s: Stepper, rhs: Derivative, has_kinks: bool
    ) -> None:
        self._linearise, self._rhs, self._has_kinks = linearise, rhs, has_kinks
        self._y, self._floors, self._rows, self._relative = s.y, s.floors, s.rows, s.relative
        self._groups, self._drained = s.groups, np.flatnonzero(s.by_group[THRESHOLD])
        self._thresholds, self._sides = s.by_group[THRESHOLD, self._drained, None], np.empty(0, dtype=bool)
        self._inverter: Inverter | None = None
        self._inverse: Inverse | None = None
        self._gamma = 0.0
        self._age = 0

    def correction(self, t: float, gamma: np.ndarray) -> np.ndarray | float:
        """That to the predicted state, or NaN if the step is too long to find it."""
        allowed = self._relative * np.abs(self._y) + self._floors
        predicted, history = self._rows[PREDICTED], self._rows[HISTORY]
        equation = _Equation(self._rhs, self._relative, t, predicted, history, gamma[0], allowed)
        if (found := self._solve(equation)) is None:
            return np.nan
        if not predicted.all():
            # What nothing feeds must stay exactly 0, since a trace of it could start an outbreak.
            noise = _TRACE if self._inverse and self._inverse.error == 0 else allowed
            found[(predicted == 0) & (equation.first_residual == 0) & (np.abs(found) < noise)] = 0
        return found

    def damp(self, t: float, values: np.ndarray) -> np.ndarray:
        return values if self._inverse is None else self._inverse.solve(values)

    def _solve(self, equation: _Equation) -> np.ndarray | None:
        self._age += 1
        outcome, correction = FAILED, equation.predicted
        if self._inverter is not None and self._age < STEPS_PER_JACOBIAN and self._suits(equation.predicted):
            outcome, correction = self._attempt(self._inverter, equation, self._has_kinks)
        if outcome == FAILED:
            outcome, correction = self._attempt(
                self._renewed(equation.t, equation.predicted), equation, self._has_kinks
            )
        if outcome == CREEPING or (outcome == CONVERGED and not self._suits(equation.predicted, correction)):
            outcome, correction = self._attempt(
                self._renewed(equation.t, equation.predicted + correction), equation, False
            )
        return correction if outcome == CONVERGED else None

    def _renewed(self, t: float, y: np.ndarray) -> Inverter:
        self._inverter = self._inverse = None  # Free them before their successors are built.
        self._inverter, self._age = self._linearise(t, y), 0
        self._sides = self._of_drained(y) < self._thresholds
        return self._inverter

    def _suits(self, *parts: np.ndarray) -> bool:
        """Whether their sum is on the same side of each threshold as where the Jacobian was taken."""
        return np.array_equal(sum(map(self._of_drained, parts)) < self._thresholds, self._sides)

    def _of_drained(self, y: np.ndarray) -> np.ndarray:
        return y.reshape(self._groups, -1)[self._drained]

    def _attempt(self, inverter: Inverter, equation: _Equation, is_wary: bool) -> tuple[int, np.ndarray]:
        inverse = self._inverse
        # A factorisation costs tens of iterations, and a transform only its damping.
        slack = 1.000001 if inverse is None else {0.0: 1.25, np.inf: 1.5}.get(inverse.error, 1.000001)
        if inverse is None or not 1 / slack < equation.gamma / self._gamma < slack:
            inverse = self._inverse = inverter(equation.gamma)
            self._gamma = equation.gamma
        if inverse.error <= _GOOD_INVERSE:
            return _iterate(equation, inverse, is_wary)
        correction = _iterate_with_krylov(equation, inverse)
        return (FAILED, equation.predicted) if correction is None else (CONVERGED, correction)


def _iterate(equation: _Equation, inverse: Inverse, is_wary: bool) -> tuple[int, np.ndarray]:
    correction = inverse.solve(equation.first_residual)
    size = _excess(correction, equation.allowed)
    if size == np.inf:
        return FAILED, correction
    # A factorisation's Jacobian has aged by an unknown amount, so its rate of convergence is measured.
    if size == 0 or (0 < inverse.error * size <= 4 * CLOSE and not is_wary):
        return CONVERGED, correction
    for iteration in range(1, MOST_ITERATIONS):
        change = inverse.solve(equation.residual(correction))
        correction += change
        before, size = size, _excess(change, equation.allowed)
        outcome = judged(iteration, size, size / before, equation.relative, is_wary and not inverse.error)
        if outcome != GOING:
            return outcome, correction
    return FAILED, correction


def _iterate_with_krylov(equation: _Equation, inverse: Inverse) -> np.ndarray | None:
    """Convergence is judged on the true residual, so a poor inverse costs time and never accuracy."""
    correction = np.zeros_like(equation.predicted)
    for iteration in range(MOST_ITERATIONS):
        residual = equation.residual(correction) if iteration else equation.first_residual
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
