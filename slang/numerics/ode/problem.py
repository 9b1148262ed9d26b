"""What the solver is told about the equations."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from slang.numerics.ode.function import Function

Derivative = Callable[[float, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Inverse:
    """Solves `(1 - gamma J) x = b` for x, given b, where J is the Jacobian.

    `error` bounds the relative error of x, and is 0 for a factorisation. An inverse with a large error only
    preconditions a Krylov iteration.
    """

    solve: Callable[[np.ndarray], np.ndarray]
    error: float = np.inf


Inverter = Callable[[float], Inverse]
"""The inverse for any gamma, with the Jacobian of one moment."""


@dataclass(frozen=True, eq=False)
class InitialValueProblem:
    """`dy/dt = rhs(t, y)` for a flat vector of floats. No hook may change the `y` that it is given."""

    start: np.ndarray
    rhs: Derivative
    """A compiled `Function`, or Python that gives a new array. A value that is not finite makes the solver
    try a shorter step."""
    tangent: Callable[[], Function] | None = None
    """Gives the function that takes y and then v, and returns the Jacobian times v. This hook and the next
    two are asked only if the problem turns out stiff."""
    jacobian: Callable[[float, np.ndarray], Any] | None = None
    """A dense array must be complete. A SciPy sparse matrix may leave out couplings through sums over the
    whole vector."""
    inverter: Callable[[float, np.ndarray], Inverter] | None = None
    """For a large problem whose structure gives something better than a factorisation of `jacobian`."""
    groups: int = 1
    """The vector is this many equal runs, such as one per species, each with a magnitude of its own."""
    negligible: float | np.ndarray | None = None
    """The default absolute tolerance, for all entries or for each. Without it, the solver takes a tiny part
    of the largest value that a group has had. Give it where entries come from cancellation."""
    followed: Sequence[int] = ()
    """The groups that may grow back from any depth, and so keep their relative tolerance all the way down."""
    thresholds: Mapping[int, float] = field(default_factory=dict)
    """For each group that may run into 0 at full speed, the amount below which it is empty."""
    nonnegative: Sequence[int] = ()
    """The groups in which an entry that undershoots is put back to 0."""
    derivatives: int = 0
    """The last so many entries are derivatives of the others, in their order and unit, once or more over."""
    lasting: Sequence[int] = ()
    """The groups that can only tend to 0, and are tested for it. An entry that was positive stays so."""
    mixed: Sequence[int] = ()
    """The groups that `inverter` may put through a transform, which spreads the rounding of their largest."""
    guarded: Sequence[int] = ()
    """The groups whose Jacobian is taken just above 0, since at 0 a guard hides how fast a rate rises."""
