"""Follows the tests in rates that read other locations' means, which can go wrong in two ways.

A test of whether anyone is there holds long after all have most likely gone, since their mean stays above 0.
And a threshold can hold a mean on itself, so that the rate switches on and off at almost every step.
"""

from __future__ import annotations

import numpy as np

from slang.diagnostics import Diagnostic, SolveError
from slang.fluid.mixtures import tested_for_presence
from slang.meanfield.local import LocalModel, structural
from slang.meanfield.population import Evolving
from slang.network.expressions import STEPWISE, ZERO, Apply, Count, Expr, rewrite, walk
from slang.network.records import Reaction

_FEW, _NONE = 3.0, 1e-6
_MOST_TURNS = 400
_FORGIVEN = 0.05
"""Of a turn, for each step. To cross a threshold takes a few dozen steps."""


@structural
def _tests(model: LocalModel) -> list[tuple[Reaction, Expr, Expr | None]]:
    """Each with a reaction that reads it, and with the sum that it tests for presence, if any."""
    found = []
    for reaction in model.reactions:
        for node in walk(reaction.rate):
            if isinstance(node, Apply) and node.operator in STEPWISE:
                as_counts = rewrite(node, lambda leaf: Count(0) if model.is_moving_field(leaf) else None)
                is_presence = tested_for_presence(as_counts)
                if as_counts != node:
                    summed = max(node.operands, key=lambda side: side != ZERO)
                    found.append((reaction, node, summed if is_presence else None))
    return list({test: (reaction, test, summed) for reaction, test, summed in reversed(found)}.values())


class Thresholds:
    def __init__(self, population: Evolving) -> None:
        tests, averager = _tests(population.model), population.averager
        self._population = population
        self._sums = [(reaction, averager(summed)) for reaction, _, summed in tests if summed is not None]
        self._others = [(reaction, averager(test)) for reaction, test, summed in tests if summed is None]
        self._last, self._ways, self._turns = np.zeros((3, len(self._others), population.lanes))
        self.warning: Diagnostic | None = None

    def look(self) -> None:
        """After each step, with the fields as it left them."""
        for reaction, average in self._sums if self.warning is None else ():
            mean = average()
            if ((mean > _NONE) & (mean < _FEW)).any():
                message = (
                    f"`{reaction.name}` asks whether anyone is in other locations, "
                    "and takes it that someone is for as long as their mean is above 0"
                )
                hint = "check the result with `slang compare`"
                self.warning = Diagnostic("W0901", message, reaction.span, hint)
        if self._others:
            self._count_turns()

    def _count_turns(self) -> None:
        now = np.array([average() for _, average in self._others])
        ways = np.where(np.abs(now - self._last) > _NONE, np.sign(now - self._last), self._ways)
        self._turns = np.maximum(self._turns + (ways * self._ways < 0) - _FORGIVEN, 0)
        self._last, self._ways = now, ways
        if self._turns.max() > _MOST_TURNS:
            reaction = self._others[int(self._turns.max(axis=1).argmax())][0]
            message = (
                f"the solver can't get past time {self._population.time:.6g}, "
                f"where the rate of `{reaction.name}` switches on and off without end"
            )
            raise SolveError("E0701", message, reaction.span, "make its threshold a smooth function")
