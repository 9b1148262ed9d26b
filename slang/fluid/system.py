"""A network's fluid equations with their values, as functions of a flat vector."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from slang.compiler.native.function import Code
from slang.engine.integration import Inverter, Problem
from slang.engine.measurement import measurement
from slang.fluid.faults import check_rates
from slang.fluid.program import program_of
from slang.network.effects import Changer
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import Expr
from slang.network.records import Change, Network, Reaction
from slang.numerics.ode.function import NO_FUNCTION, Function
from slang.numerics.ode.tolerance import relative_tolerance
from slang.results.plan import Plan

if TYPE_CHECKING:
    from slang.fluid.jacobian import Jacobian
    from slang.fluid.stiffness import Stiffness

_LARGEST_THRESHOLD = 1e-6
_SMALLEST_AMOUNT = 1e-30
_NOTHING = np.array(1e-300)


class FluidSystem:
    """`dy/dt = rhs(t, y)` from `y0`, without the model's events.

    The vector holds each species in turn, over all locations: `y.reshape(shape)` is [species, location].
    """

    def __init__(
        self,
        network: Network,
        start: State | None = None,
        checked: Sequence[Reaction] | None = None,
        rtol: float | None = None,
        duration: float = 1.0,
        unit: float = 1.0,
    ) -> None:
        """`checked` are the reactions whose rates must not be negative, if not the network's own.

        `unit` is one individual, unless the model is known to work in far smaller amounts.
        """
        self._program = program = program_of(network, None if checked is None else tuple(checked))
        self._network = program.system.bind(network)
        start = start or Changer(network).start()
        self._arguments = network, checked, duration
        self.shape = start.counts.shape
        self.y0 = start.counts.ravel()
        self._rtol = relative_tolerance(self.y0.size, rtol)
        self._assigned, self._postponed = dict(start.assigned), start.postponed.copy()
        self._assigned |= {each.key: _NOTHING for each in program.thresholds.values()}
        self._functions: dict[Code, Function] = {}
        self._rhs = self._bound(program.rhs)
        if program.thresholds:
            self.assign(self._thresholds(start, duration, unit))

    @cached_property
    def species(self) -> tuple[str, ...]:
        return tuple(species.name for species in self._network.species)

    def __reduce__(self) -> tuple[Any, ...]:
        """Machine code can't be copied, so a copy is compiled anew."""
        network, checked, duration = self._arguments
        return FluidSystem, (network, self.state(0.0, self.y0), checked, self._rtol, duration)

    def __repr__(self) -> str:
        return f"<System of {self.y0.size:,} equations: {', '.join(self.species)}>"

    def rhs(self, t: float, y: np.ndarray) -> np.ndarray:
        """The rate of change. A negative entry, which is a solver's undershoot, is read as 0."""
        return self._rhs(t, np.maximum(y, self._lowest))

    def jacobian(self, t: float, y: np.ndarray) -> Any:
        """A SciPy sparse array. It leaves out couplings through a `total` or a complete graph's edges."""
        return self._jacobian.sparse(self._linearised_at(t, y))

    def assign(self, values: dict[str, np.ndarray]) -> None:
        """Give new values to parameters that events assign."""
        self._assigned.update(values)
        for code, function in self._functions.items():
            code.assign(function, self._network, self._assigned)

    def state(self, t: float, y: np.ndarray) -> State:
        """What the vector stands for."""
        return State(y.reshape(self.shape), t, self._assigned, self._postponed)

    def measure(self, plan: Plan) -> Function:
        return self._bound(measurement(self._network, plan.quantities, plan.by_location))

    @property
    def watched(self) -> Network:
        """The network to give to the solver beside the problem."""
        network = self._network
        return self._program.watched.with_values(network.parameters, network.series, network.events)

    def problem(self) -> Problem:
        program = self._program
        return Problem(
            self.y0,
            self._rhs,
            tangent=lambda: self._bound(program.tangent),
            inverter=self._inverter,
            groups=max(self.shape[0], 1),
            followed=program.followed,
            thresholds={k: float(self._assigned[each.key]) for k, each in program.thresholds.items()},
            nonnegative=program.nonnegative,
            lasting=program.lasting,
            mixed=program.mixed,
            guarded=program.guarded,
            check=self._check,
            suspect=self._bound(program.suspicion) if program.suspicion else NO_FUNCTION,
            apply=self._apply,
            read=self._read,
            is_counts=True,
            watched=program.overdrafts,
            assigned=self._assigned,
            postponed=self._postponed,
            name=self._name,
        )

    def _bound(self, code: Code) -> Function:
        if code not in self._functions:
            self._functions[code] = code.bind(self._network, self._assigned)
        return self._functions[code]

    def _thresholds(self, start: State, duration: float, unit: float) -> dict[str, np.ndarray]:
        """A part of one individual that is below the tolerance, or of any smaller amount that is in play."""
        amounts = np.abs(start.counts).max(axis=1)
        flows = duration * np.abs(self._rhs(start.time, self.y0)).reshape(self.shape).max(axis=1)
        in_play = amounts if amounts.any() else flows
        unit = in_play.min(where=in_play > 0, initial=unit)
        part = min(0.2 * self._rtol, _LARGEST_THRESHOLD)
        return {
            each.key: np.array(part * max(min(unit, flows[k] if flows[k] > 0 else unit), _SMALLEST_AMOUNT))
            for k, each in self._program.thresholds.items()
        }

    def _check(self, t: float, y: np.ndarray) -> None:
        check_rates(
            self._network, self._program.checked, self.state(t, np.maximum(y, self._lowest)), self._rtol
        )

    def _apply(self, change: Change, t: float, y: np.ndarray, among: np.ndarray | None) -> np.ndarray:
        state = State(y.reshape(self.shape).copy(), t, dict(self._assigned), self._postponed)
        Changer(self._network).apply(change, state, among)
        if any(value is not self._assigned.get(key) for key, value in state.assigned.items()):
            self.assign(state.assigned)
        return state.counts.ravel()

    def _read(self, expr: Expr, t: float, y: np.ndarray) -> np.ndarray:
        return Evaluator.of(self._network, self.state(t, y)).at_locations(expr)

    def _name(self, entry: int) -> str:
        species, location = divmod(entry, self.shape[1])
        return f"`{self.species[species]}`{self._network.locate(location)}"

    def _inverter(self, t: float, y: np.ndarray) -> Inverter:
        return self._stiffness.inverter(self._linearised_at(t, y))

    def _linearised_at(self, t: float, y: np.ndarray) -> State:
        """Just inside the positive counts, where no guard hides how fast a rate rises."""
        counts, guarded = np.maximum(y, self._lowest).reshape(self.shape), self._program.guarded
        counts[guarded] = np.where(counts[guarded] > 0, counts[guarded], 1e-200)
        return self.state(t, counts)

    @cached_property
    def _lowest(self) -> np.ndarray | float:
        if not self._network.signed:
            return 0.0
        return np.repeat(
            [-np.inf if each.is_signed else 0.0 for each in self._network.species], self.shape[1]
        )

    @cached_property
    def _jacobian(self) -> Jacobian:
        from slang.fluid.jacobian import Jacobian

        return Jacobian(self._network)

    @cached_property
    def _stiffness(self) -> Stiffness:
        from slang.fluid.stiffness import Stiffness

        return Stiffness(self._network, self._jacobian)
