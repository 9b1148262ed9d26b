"""The fluid equations and their variational equations, with their values, as one problem."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from slang.compiler.native.function import Code
from slang.engine.integration import Inverse, Inverter, Problem
from slang.engine.measurement import measurement
from slang.fluid.sensitivity_program import SensitivityProgram
from slang.fluid.system import FluidSystem
from slang.network.effects import Changer
from slang.network.evaluate import State
from slang.network.records import Change, Network
from slang.numerics.ode.function import Function


class RunsOut(Exception):
    """A rate is cut off for lack of a reactant. Any parameter may move the moment of that jump."""


class SensitivitySystem:
    """The vector is the counts, and then their derivatives by each of the program's keys."""

    def __init__(self, program: SensitivityProgram, network: Network, rtol: float, duration: float) -> None:
        self._program, self._network = program, program.system.bind(network)
        self._species, self._changer = len(network.species), Changer(self._network)
        start = State(np.zeros((len(self._network.species), network.space.size)))
        for change in network.start:
            self._change(change, start, None)
        self._start = start.counts
        self._fluid = FluidSystem(network, State(start.counts[: self._species]), None, rtol, duration)
        self._plain, self._size = self._fluid.problem(), self._fluid.y0.size
        self._functions: dict[Code, Function] = {}
        self.watched = self._fluid.watched

    def measure(self, by_location: bool) -> Function:
        return self._bound(measurement(self._network, self._program.quantities, by_location))

    def problem(self) -> Problem:
        """Compiled code that reads the counts finds them at the head of the vector."""
        plain, size, read, suspicion = self._plain, self._size, self._plain.read, self._program.suspicion
        return replace(
            plain,
            start=self._start.ravel(),
            rhs=self._bound(self._program.rhs),
            tangent=lambda: self._bound(self._program.tangent),
            inverter=self._inverter,
            groups=max(len(self._start), 1),
            derivatives=self._start.size - size,
            check=self._check,
            suspect=self._bound(suspicion) if suspicion else plain.suspect,
            apply=self._apply,
            read=read and (lambda expr, t, y: read(expr, t, y[:size])),
            name=lambda entry: plain.name(entry % size),
        )

    def _bound(self, code: Code) -> Function:
        if code not in self._functions:
            self._functions[code] = code.bind(self._network, self._plain.assigned)
        return self._functions[code]

    def _check(self, t: float, y: np.ndarray) -> None:
        plain, counts = self._plain, y[: self._size]
        assert plain.check is not None and plain.read is not None
        if plain.read(self._program.is_empty, t, counts):
            raise RunsOut
        plain.check(t, counts)

    def _change(self, change: Change, state: State, among: np.ndarray | None) -> None:
        self._changer.apply(self._program.changes[change], state, among)
        self._changer.apply(change, state, among)

    def _apply(self, change: Change, t: float, y: np.ndarray, among: np.ndarray | None) -> np.ndarray:
        assigned = self._plain.assigned
        state = State(y.reshape(self._start.shape).copy(), t, dict(assigned))
        self._change(change, state, among)
        if any(value is not assigned.get(key) for key, value in state.assigned.items()):
            self._fluid.assign(state.assigned)
            for code, function in self._functions.items():
                code.assign(function, self._network, state.assigned)
        return state.counts.ravel()

    def _inverter(self, t: float, y: np.ndarray) -> Inverter:
        """The Jacobian is block triangular, with that of the counts in each block of its diagonal."""
        size, tangent = self._size, self._bound(self._program.tangent)
        assert self._plain.inverter is not None
        of_counts, pair = self._plain.inverter(t, y[:size]), np.concatenate([y, np.zeros(y.size)])

        def invert(gamma: float) -> Inverse:
            inverse = of_counts(gamma)

            def solve(vector: np.ndarray) -> np.ndarray:
                counts = pair[y.size : y.size + size] = inverse.solve(vector[:size])
                coupled = np.nan_to_num(tangent(t, pair)[size:], posinf=0.0, neginf=0.0)
                blocks = (vector[size:] + gamma * coupled).reshape(-1, size)
                return np.concatenate([counts, *map(inverse.solve, blocks)])

            return Inverse(solve, inverse.error)

        return invert
