"""Noticing that a solution is going nowhere, and saying why."""

from __future__ import annotations

from typing import Self

import numpy as np

from slang.compiler.native.folding import is_fixed
from slang.diagnostics import Diagnostic, SolveError
from slang.engine.integration.problem import Problem
from slang.network.expressions import STEPWISE, Apply, Count, contains, walk
from slang.network.records import Network, Reaction
from slang.numerics.ode.stepper import Stepper
from slang.numerics.ode.tolerance import FIRST_PEAK

_HOPELESS_STEPS, _MANY_STEPS = 2e8, 2e6
_EXPLOSIVE_GROWTH = 1e3
_HUGE = 1e30


class Breakdown(SolveError):
    """The solution can't be continued past `time`, and the vector's `entry` is the likeliest cause."""

    time: float
    entry: int

    def _at(self, time: float, entry: int) -> Self:
        self.time, self.entry = time, entry
        return self


class Failures:
    """The messages for one problem."""

    def __init__(self, problem: Problem, network: Network) -> None:
        self._problem, self._network = problem, network

    def explosion(self, time: float, y: np.ndarray, entry: int) -> Breakdown:
        message = f"{self._problem.name(entry)} explodes: it reaches {y[entry]:.3g} at time {time:.6g}"
        hint = "limit its growth, or stop earlier with --until"
        span = next((each.span for each, amount in self._changing(entry) if amount > 0), None)
        return Breakdown("E0502", message, span, hint)._at(time, entry)

    def standstill(self, s: Stepper) -> Breakdown:
        """Or an explosion, if the entry that changes fastest has grown, and is doubling in no time."""
        sizes, slope = np.abs(s.y), np.abs(s.rhs(min(s.t, s.last_time), s.y))
        growth = (sizes.reshape(s.groups, -1) / np.maximum(s.by_group[FIRST_PEAK], s.unit)[:, None]).ravel()
        urgency = np.nan_to_num(slope / (s.relative * sizes + s.floors), nan=0.0)
        entry = int(np.lexsort((growth, urgency))[-1])
        doublings = urgency[entry] * s.relative * s.t
        if min(doublings, growth[entry]) > _EXPLOSIVE_GROWTH and (
            slope[entry] < np.inf or sizes[entry] > _HUGE
        ):
            return self.explosion(s.t, s.y, entry)
        entry = s.worst if s.is_caught else int(np.isnan(slope).argmax()) if np.isnan(slope).any() else entry
        name = self._problem.name(entry)
        message = f"the solver can't get past time {s.t:.6g}, where {name} changes too abruptly"
        hint = "look for a rate that grows without bound there, or that switches on and off without end"
        suspects = [each for each, _ in self._changing(entry)] or self._network.reactions
        culprit = max(suspects, key=_abruptness, default=None)
        return Breakdown("E0701", message, culprit.span if culprit else None, hint)._at(s.t, entry)

    def regrowth(self, time: float, entry: int) -> Diagnostic:
        return regrowth_warning(self._problem.name(entry), time)

    def _changing(self, entry: int) -> list[tuple[Reaction, int]]:
        """The reactions that change an entry, where that is known."""
        species = entry // self._network.space.size if self._problem.is_counts else None
        reactions = self._network.reactions
        return [
            (each, term.amount)
            for each in reactions
            for term in each.stoichiometry
            if term.species == species
        ]


SAMPLED = Diagnostic(
    None,
    "the two sides of a test stayed too close to be told apart within steps, "
    "so a very brief change in a rate or condition could have been missed",
)


def regrowth_warning(name: str, time: float) -> Diagnostic:
    message = f"{name} fell too low to be followed, and could grow back by time {time:.4g}"
    return Diagnostic("W0705", message, hint="if it should come back, give it a small inflow")


def _abruptness(reaction: Reaction) -> tuple[bool, bool]:
    """Whether its rate jumps with a count, and whether it may have a pole."""
    moving = [node for node in walk(reaction.fluid_rate) if isinstance(node, Apply) and not is_fixed(node)]
    jumps = any(node.operator in STEPWISE and contains(node, Count) for node in moving)
    return jumps, any(node.operator in ("/", "^", "tan", "log") for node in moving)


class Pace:
    """Tells when steps have become so short that the end is out of reach, and are not growing.

    Where many are also rejected, something is chattering. Less is then enough, if it goes on for long.
    """

    def __init__(self, start: float, end: float, size: int) -> None:
        self._end = end
        self._window, self._patience = 2500 if size <= 2000 else 800, max(30_000, 100 * size)
        self._attempts = self._steps = self._chattering = 0
        self._mark = start
        self._last_gain = 0.0

    @property
    def is_chattering(self) -> bool:
        return self._chattering > self._patience

    def has_stalled(self, time: float, attempts: int, steps: int) -> bool:
        """Given the time that has been reached, and how many steps have been tried and taken in all."""
        if (tried := attempts - self._attempts) < self._window:
            return False
        gain, before, is_rough = time - self._mark, self._last_gain, steps - self._steps < 0.95 * tried
        ahead = tried * (self._end - time)
        is_slow = gain * _HOPELESS_STEPS < ahead
        self._chattering = self._chattering + tried if is_rough and gain * _MANY_STEPS < ahead else 0
        self._attempts, self._steps, self._mark, self._last_gain = (
            attempts,
            steps,
            time,
            gain if is_slow else 0.0,
        )
        return is_slow and gain <= 1.5 * before
