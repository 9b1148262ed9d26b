"""The moments of a typical location, or of each class of alike locations, with neighbours independent."""

from __future__ import annotations

import math

import numpy as np

from slang.compiler.native.function import Code
from slang.diagnostics import MethodError
from slang.engine.integration import Problem
from slang.engine.integration.stand_in import with_series
from slang.methods.moments.changes import MomentMap
from slang.methods.moments.closed import VANISHING, ClosedEquations
from slang.methods.moments.model import MomentModel
from slang.methods.moments.start import start_moments
from slang.methods.moments.system import MomentSystem
from slang.network.records import Network, Scope
from slang.numerics.ode.function import NO_FUNCTION, Function
from slang.numerics.ode.watch import Watch
from slang.space.refinement import Quotient

_MOST_TERMS = 100_000_000


class LocalSystem(MomentSystem):
    """The vector holds each of the `names` in turn, for every class."""

    def __init__(
        self, model: MomentModel, network: Network, quotient: Quotient | None, equations: ClosedEquations
    ) -> None:
        super().__init__(model, network, quotient)
        self.equations = equations
        self._classes = math.prod(self.shape)
        if equations.term_count * self._classes > _MOST_TERMS:
            raise MethodError(
                "E0803",
                f"--resolve location needs {equations.term_count:,} terms for each of {self._classes:,} "
                f"kinds of location, and the limit is {_MOST_TERMS:,} in all",
                hint="use a lower --order, or --method ode",
            )
        self.names = [self.derivation.moments.text(monomial) for monomial in equations.kept]
        self.groups, self.is_closed_exactly = len(self.names), equations.is_exact
        places = None if quotient is None else quotient.representatives
        self.y0 = start_moments(self.network, equations.kept, places).ravel()
        if equations.divides:
            self.least_followed = VANISHING
        rows = {monomial: row for row, monomial in enumerate(equations.kept)}
        self._means, squares = (
            np.array([rows.get((species,) * power, -1) for species in range(len(self.network.species))])
            for power in (1, 2)
        )
        self.checked_rows = self._means, squares
        self._program = program = model.program(equations, quotient)
        self._bound: list[tuple[Network, Code, Function]] = []
        self._rhs = self._bind(*program.rhs) if program.is_compiled else self._by_arrays

    def rhs(self, t: float, y: np.ndarray) -> np.ndarray:
        return self._rhs(t, y)

    def problem(self) -> Problem:
        program, regrowing = self._program, set(self.regrowing)
        return Problem(
            self.y0,
            self._rhs,
            tangent=(lambda: self._bind(*program.tangent)) if program.is_compiled else None,
            groups=self.groups,
            followed=[
                k for k, monomial in enumerate(self.equations.kept) if regrowing.intersection(monomial)
            ],
            suspect=self._bind(*program.suspicion) if self.network.has_timed_rates else NO_FUNCTION,
            watches=self._watches if self._has_sharp_counts and program.watched[1] else None,
        )

    def measure(self, t: float, y: np.ndarray) -> np.ndarray:
        return self.equations.wanted(self._rows(y), self.values(t), self.graph)

    def means(self, y: np.ndarray) -> np.ndarray:
        means = self._rows(y)[self._means]
        means[self._means < 0] = 0.0
        return means

    def checked(self, y: np.ndarray) -> np.ndarray:
        return y

    def name(self, entry: int) -> str:
        row, position = divmod(entry, self._classes)
        return self.names[row] + self.place(position)

    def _rows(self, y: np.ndarray) -> np.ndarray:
        return y.reshape(self.groups, *self.shape)

    def _by_arrays(self, t: float, y: np.ndarray) -> np.ndarray:
        return self.equations.rates(self._rows(y), self.values(t), self.graph).ravel()

    def _bind(self, standing_in: Network, code: Code) -> Function:
        network = with_series(standing_in, self.network)
        self._bound.append((network, code, function := code.bind(network, self._values_for(network))))
        return function

    def _watches(self, size: int) -> dict[str, Watch]:
        network, watched = self._program.watched
        assert watched is not None
        return {"rates": watched.bind(with_series(network, self.network), self._values_for(network))}

    def _take_in_assigned(self) -> None:
        super()._take_in_assigned()
        for network, code, function in self._bound:
            code.assign(function, network, self._values_for(network))

    def _values_for(self, standing_in: Network) -> dict[str, np.ndarray]:
        values = self._values | self._program.classes.values
        return {
            key: np.broadcast_to(values[key], self._classes) if each.scope == Scope.LOCATION else values[key]
            for key, each in standing_in.parameters.items()
        }

    def _changed(self, y: np.ndarray, mapping: MomentMap) -> np.ndarray:
        return self.equations.changed(self._rows(y), mapping)
