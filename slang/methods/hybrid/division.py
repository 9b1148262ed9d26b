"""A model cut into its focus and the rest, and the reasons for which it can't be."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from slang.compiler.system import ReactionSystem
from slang.diagnostics import MethodError
from slang.meanfield.applicability import require_own_reading
from slang.meanfield.local import Half, LocalField, LocalModel, structural
from slang.network.evaluate import Evaluator
from slang.network.expressions import (
    ZERO,
    Apply,
    Count,
    Expr,
    Param,
    contains,
    parameters_read,
    product,
    species_read,
    walk,
)
from slang.network.needs import guarded
from slang.network.records import Event, Network, Reaction, When


def produces(reaction: Reaction) -> bool:
    return any(term.amount > 0 for term in reaction.stoichiometry)


def subtracts(expr: Expr, keys: Iterable[str]) -> bool:
    """Whether any of these parameters stands in a difference."""
    differences = (node for node in walk(expr) if isinstance(node, Apply) and node.operator in ("-", "neg"))
    return not parameters_read(differences).isdisjoint(keys)


def locations_where(focus: Expr, network: Network) -> np.ndarray:
    return Evaluator.of_parameters(network).everywhere(focus) != 0


class Division(LocalModel):
    """Each location in focus is a class of its own. `focus` and `rest` are the classes on each side.

    An export is an exchange that changes the focus and makes something in the rest. Its half in the focus is
    counted as it fires, and the rest takes just that many, through a reaction that reads a field of arrivals.
    """

    def __init__(
        self, system: ReactionSystem, measured: Sequence[Expr], focus: Expr, is_averaged: bool
    ) -> None:
        mask = np.frombuffer(system.decide(lambda bound: locations_where(focus, bound).tobytes()), dtype=bool)
        super().__init__(system, measured, is_averaged, mask)
        in_focus = mask[self.classes.representatives]
        self.focus, self.rest = np.flatnonzero(in_focus), np.flatnonzero(~in_focus)
        self.local_events = [event for event in self.events if _is_set_off_locally(event)]
        """Those that a location's own counts set off."""
        self._require_separable()
        self.exports: list[tuple[Half, Half, str]] = []
        """The half in the focus, the one in the rest, and the key of the arrivals."""
        for exchange in self.exchanges:
            for leaving, arriving in (exchange, exchange[::-1]):
                if leaving.reaction.stoichiometry and produces(arriving.reaction):
                    self._add_export(leaving, arriving)

    def _add_export(self, leaving: Half, arriving: Half) -> None:
        field = self.fields[arriving.key]
        arrivals = self.field(LocalField(field.reach, ZERO, weight=field.weight, owner=field.owner))
        self.reactions.append(arriving.reaction.with_rate(product(arriving.factor, arrivals)))
        self.exports.append((leaving, arriving, arrivals.key))

    def _require_separable(self) -> None:
        require_own_reading(self.network, "hybrid")
        joint = {Param(key) for key, field in self.fields.items() if field.is_joint}
        spans = [(r.rate, r.span) for r in self.reactions] + [(expr, expr.span) for expr in self.measured]
        spans += [(expr, event.change.span) for event in self.events for expr in event.expressions]
        for expr, span in spans:
            if joint & {Param(key) for key in self.fields_read([expr])}:
                message = (
                    "`hybrid` needs a value on an edge to be a product of what is here and what is at `nb`"
                )
                raise MethodError("E0903", message, span, "a sum of such products will do, but no difference")
        for event in self.local_events:
            if self.fields_read(event.expressions):
                message = "`hybrid` has no meaning for a local `when` that reads other locations' counts"
                raise MethodError("E0505", message, event.change.span)


@structural
def coupled_species(division: Division) -> list[int]:
    """Those that bear on what passes between the sides or on a `when`, by however many reactions."""
    shared = [guarded(r.rate, r.reactants) for r in division.reactions if division.fields_read([r.rate])]
    shared += division.conditions
    fields = [division.fields[key] for key in division.fields_read(shared)]
    found = set(species_read([*shared, *(guarded(field.body, field.needs) for field in fields)]))
    while True:
        changing = (r for r in division.reactions if any(term.species in found for term in r.stoichiometry))
        read = species_read([guarded(reaction.rate, reaction.reactants) for reaction in changing])
        if read <= found:
            return sorted(found)
        found |= read


def _is_set_off_locally(event: Event) -> bool:
    return isinstance(event.trigger, When) and contains(event.trigger.condition, Count)
