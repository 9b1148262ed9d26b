"""A network's fluid equations in machine code, with all that the solver needs to know of their structure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from slang.compiler.native.folding import Arrivals, Folder
from slang.compiler.native.function import Code
from slang.compiler.system import ReactionSystem, compiled
from slang.fluid.cutoff import Judge, cut_off
from slang.fluid.faults import suspicion
from slang.network.algebra.derivatives import tangents
from slang.network.expressions import (
    STEPWISE,
    ZERO,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Number,
    Param,
    add,
    apply,
    product,
    species_read,
    walk,
)
from slang.network.records import Network, Reaction, Scope
from slang.network.regrowth import regrowing_species
from slang.space import Grid

_CLEARLY_BELOW = Number(10.0)


class FluidProgram:
    """`checked` are the reactions whose rates must not be negative, if not the network's own."""

    def __init__(self, system: ReactionSystem, checked: tuple[Reaction, ...] | None) -> None:
        network, judge = system.network, Judge(system)
        self.system = system
        self.thresholds: dict[int, Param] = {}

        def threshold(species: int) -> Expr:
            return self.thresholds.setdefault(species, threshold_of(system, species))

        cutoff = cut_off(system, network.reactions, threshold)
        self.drained, self.lasting = cutoff.drained, cutoff.lasting
        self.followed = regrowing_species(network)
        self.nonnegative = [k for k in range(len(network.species)) if k not in network.signed]
        rates = walk(*(each.fluid_rate for each in network.reactions))
        tested = species_read(node for node in rates if isinstance(node, Apply) and node.operator in STEPWISE)
        self.guarded = [k for k in self.nonnegative if k in self.drained or k not in tested]
        """A trace of any other could turn one of the model's own tests, as if it were a wall."""
        moves = (term for each in network.reactions for term in each.stoichiometry if term.far)
        self.mixed = sorted({term.species for term in moves}) if isinstance(network.space, Grid) else []
        written = network.reactions if checked is None else checked
        self.checked = [replace(each, fluid_rate=judge.guarded(each, each.fluid_rate)) for each in written]
        # A rate that is not finite stops the solver by itself.
        doubtful = [
            own
            for own, each in zip(self.checked, written, strict=True)
            if judge.may_be_negative(each.fluid_rate)
        ]
        self.suspicion = Code(network, [suspicion(network, doubtful)], [Scope.GLOBAL]) if doubtful else None
        self.overdrafts = tuple(
            apply("<", add(Count(k), product(_CLEARLY_BELOW, self.thresholds[k])), ZERO) for k in self.drained
        )
        """Tests that show where a step has taken more than there was, and has given it back by its end."""
        self.watched = network
        """The network whose rates are searched for what a step missed. It has no guards to watch."""
        system.network = network = replace(network, reactions=cutoff.reactions)
        self._changes = rates_of_change(network.reactions, len(network.species))
        self.rhs = Code(network, self._changes, [Scope.LOCATION] * len(self._changes))

    @cached_property
    def tangent(self) -> Code:
        return tangent_code(self.system.network, self._changes)


program_of = compiled(FluidProgram)


def threshold_of(system: ReactionSystem, species: int) -> Param:
    return system.variable(f"`threshold {species}", Scope.GLOBAL)


def tangent_code(network: Network, changes: Sequence[Expr]) -> Code:
    """Reads the counts and then a direction."""
    species = len(changes)
    tangent = tangents(
        lambda leaf: Count(species + leaf.species, leaf.far) if isinstance(leaf, Count) else ZERO
    )
    folded = map(Folder(network.space, network.parameters), changes)
    inputs: dict[Expr, Scope] = dict.fromkeys(map(Count, range(2 * species)), Scope.LOCATION)
    return Code(network, list(map(tangent, folded)), [Scope.LOCATION] * species, inputs)


def rates_of_change(reactions: Sequence[Reaction], species: int) -> list[Expr]:
    terms: list[list[Expr]] = [[] for _ in range(species)]
    for reaction in reactions:
        for term in reaction.stoichiometry:
            flow = reaction.fluid_rate
            if reaction.per_edge:
                flow = Arrivals(flow) if term.far else EdgeSum(flow)
            if abs(term.amount) > 1:
                flow = product(Number(float(abs(term.amount))), flow)
            terms[term.species].append(flow if term.amount > 0 else apply("neg", flow))
    return [add(*each) for each in terms]
