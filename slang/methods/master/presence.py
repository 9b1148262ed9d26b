"""Warns where a rate asks whether anyone is in other locations, while there may well be no one.

The rate reads their expected number, which stays above 0 long after all have most likely gone.
"""

from __future__ import annotations

from slang.diagnostics import Diagnostic
from slang.fluid.mixtures import tested_for_presence
from slang.meanfield.local import LocalModel, structural
from slang.meanfield.population import Evolving
from slang.network.expressions import COMPARISONS, ZERO, Apply, Count, Expr, rewrite, walk
from slang.network.records import Reaction

_FEW, _NONE = 3.0, 1e-6


@structural
def _tested(model: LocalModel) -> list[tuple[Reaction, Expr]]:
    """The sums that are tested for presence and read a field, each with a reaction that does so."""
    found: dict[Expr, Reaction] = {}
    for reaction in model.reactions:
        for node in walk(reaction.rate):
            if isinstance(node, Apply) and node.operator in COMPARISONS:
                as_counts = rewrite(node, lambda leaf: Count(0) if model.is_moving_field(leaf) else None)
                if as_counts != node and tested_for_presence(as_counts, frozenset()):
                    found.setdefault(max(node.operands, key=lambda side: side != ZERO), reaction)
    return [(reaction, value) for value, reaction in found.items()]


class PresenceTests:
    def __init__(self, population: Evolving) -> None:
        self._population = population
        self._means = [(each, population.averager(value)) for each, value in _tested(population.model)]
        self.warning: Diagnostic | None = None

    def look(self) -> None:
        """At the moment last loaded, with the fields as last coupled."""
        for reaction, average in self._means if self.warning is None else ():
            if ((average() > _NONE) & (average() < _FEW)).any():
                message = (
                    f"`{reaction.name}` asks whether anyone is in other locations, "
                    "and takes it that someone is for as long as their mean is above 0"
                )
                self.warning = Diagnostic(
                    "W0901", message, reaction.span, "check the result with `slang compare`"
                )
