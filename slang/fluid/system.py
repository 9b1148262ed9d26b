"""A network's fluid equations, as functions of a flat vector."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from slang.compiler.system import ReactionSystem, compiled
from slang.engine.integration import Inverter, Problem
from slang.engine.integration.pulses import pulse_roots
from slang.fluid.cutoff import cut_off
from slang.fluid.faults import check_rates, sign_tests
from slang.fluid.flows import Folder, couples_all, has_edges
from slang.fluid.source import RightHandSide
from slang.network.effects import Changer
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import Expr
from slang.network.records import Change, Network, Reaction, Scope
from slang.numerics.graph import GraphOperators

if TYPE_CHECKING:
    from slang.fluid.jacobian import Jacobian
    from slang.fluid.stiffness import Stiffness

_LARGEST_DIFFERENCED = 400
_MANY_LOCATIONS = 8


class _Program:
    """The generated right-hand side, and the test of the rates that may turn out negative."""

    def __init__(self, system: ReactionSystem, checked: tuple[Reaction, ...] | None) -> None:
        network = system.network
        self.system, self.drain_time = system, system.variable("`drain time", Scope.GLOBAL)
        cutoff = cut_off(system, network.reactions, self.drain_time)
        self.thresholds = cutoff.thresholds
        self.doubtful = (cutoff if checked is None else cut_off(system, checked, self.drain_time)).doubtful
        graph, folder = GraphOperators.of_space(network.space), Folder(network)
        self.rates, self.sign_test = (
            RightHandSide(network, folder.flows(reactions), graph)
            for reactions in (cutoff.reactions, sign_tests(network, self.doubtful))
        )
        system.network = replace(network, reactions=cutoff.reactions)
        self.pulse_roots = pulse_roots(system.network)
        self.couples_all = couples_all(system.network)


_program = compiled(_Program)


class FluidSystem:
    """`dy/dt = rhs(t, y)` from `y0`, without the model's events.

    The vector holds each species in turn, over all locations: `y.reshape(shape)` is [species, location].
    """

    def __init__(
        self,
        network: Network,
        drain_time: float = 1e-9,
        start: State | None = None,
        checked: Sequence[Reaction] | None = None,
    ) -> None:
        """`checked` are the reactions whose rates must not be negative, if not the network's own."""
        self._program = program = _program(network, None if checked is None else tuple(checked))
        bound, key = program.system.bind(network), program.drain_time.key
        parameters = {**bound.parameters, key: bound.parameters[key].with_value(np.array(drain_time))}
        self._network = bound.with_values(parameters, bound.series, bound.events)
        start = start or Changer(network).start()
        self.shape = start.counts.shape
        self._floor: Any = 0.0
        if network.signed:
            self._floor = np.repeat([-np.inf if s.is_signed else 0.0 for s in network.species], self.shape[1])
        self.y0 = start.counts.ravel()
        self.species = tuple(species.name for species in network.species)
        self._assigned = start.assigned
        self._layout = self.shape if has_edges(network) else self.shape[:1]
        self.assign({})

    def __repr__(self) -> str:
        return f"<System of {self.y0.size:,} equations: {', '.join(self.species)}>"

    def rhs(self, t: float, y: np.ndarray) -> np.ndarray:
        """The rate of change. A negative entry, which is a solver's undershoot, is read as 0."""
        with np.errstate(all="ignore"):
            return self._derivative(t, np.maximum(y, self._floor))

    def jacobian(self, t: float, y: np.ndarray) -> Any:
        """A SciPy sparse array. It leaves out couplings through a `total` or a complete graph's edges."""
        return self._jacobian.sparse(self._linearised_at(t, y))

    def assign(self, values: dict[str, np.ndarray]) -> None:
        """Give new values to parameters that events assign."""
        self._assigned.update(values)
        evaluator = Evaluator.of(self._network, State(np.empty((0, 0)), 0.0, self._assigned))
        self._rates, self._sign_test = (
            self._program.rates.bind(evaluator),
            self._program.sign_test.bind(evaluator),
        )

    def state(self, t: float, y: np.ndarray) -> State:
        """What the vector stands for. A species below its depletion threshold counts as empty."""
        state = State(y.reshape(self.shape), t, self._assigned)
        if not self._program.thresholds:
            return state
        evaluator, counts = Evaluator.of(self._network, state), state.counts.copy()
        for species, threshold in self._program.thresholds.items():
            counts[species, counts[species] < evaluator.at_locations(threshold)] = 0
        return replace(state, counts=counts)

    def problem(self) -> Problem:
        return Problem(
            self.y0,
            self._derivative,
            inverter=self._inverter if self._has_structure else None,
            check=self._check if self._program.doubtful else None,
            apply=self._apply,
            read=self._read,
            pulse_roots=self._program.pulse_roots,
            assigned=self._assigned,
            groups=max(self.shape[0], 1),
            abrupt=tuple(self._program.thresholds),
            nonnegative=not self._network.signed,
            name=self._name,
        )

    @property
    def _has_structure(self) -> bool:
        """Whether the Jacobian's formulas serve better than differences, which take a call for each entry."""
        is_sparse = self.shape[1] >= _MANY_LOCATIONS and not self._program.couples_all
        return is_sparse or self.y0.size > _LARGEST_DIFFERENCED

    def _derivative(self, t: float, y: np.ndarray) -> np.ndarray:
        change = np.zeros(y.size)
        self._rates(np.float64(t), y.reshape(self._layout), change.reshape(self._layout))
        return change

    def _check(self, t: float, y: np.ndarray) -> None:
        y, excess = np.maximum(y, self._floor), np.zeros((1, *self._layout[1:]))
        self._sign_test(np.float64(t), y.reshape(self._layout), excess)
        if excess.any():
            check_rates(
                self._network, self._program.doubtful, State(y.reshape(self.shape), t, self._assigned)
            )

    def _apply(self, change: Change, t: float, y: np.ndarray, among: np.ndarray | None) -> np.ndarray:
        state = State(self.state(t, y).counts.copy(), t, dict(self._assigned))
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
        return State(np.maximum(y, self._floor + 1e-100).reshape(self.shape), t, self._assigned)

    @cached_property
    def _jacobian(self) -> Jacobian:
        from slang.fluid.jacobian import Jacobian

        return Jacobian(self._network)

    @cached_property
    def _stiffness(self) -> Stiffness:
        from slang.fluid.stiffness import Stiffness

        return Stiffness(self._network, self._jacobian)
