"""A local model's rates in the fluid limit, cut off where a compartment is empty as under `ode`.

A reaction on an edge has a half at each end, and each half reads the other end through a field. So the body
of that field is cut off just as the other half's own factor is, and both halves keep the same flow.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from slang.compiler.system import ReactionSystem, compiled
from slang.fluid.cutoff import cut_off
from slang.fluid.mixtures import tested_for_presence
from slang.meanfield.local import LocalField, LocalModel, Terms, structural
from slang.network.expressions import (
    COMPARISONS,
    ONE,
    ZERO,
    Apply,
    Count,
    Expr,
    Number,
    Param,
    apply,
    rewrite,
    species_read,
)
from slang.network.records import Network, Reaction, Term
from slang.network.regrowth import regrowing_species
from slang.space import Complete

_THRESHOLD = Number(1e-4)


@dataclass(frozen=True)
class FluidLimit:
    reactions: tuple[Reaction, ...]
    bodies: dict[tuple[Expr, Terms], Expr]
    """By a field's body and needs."""
    drained: tuple[int, ...]
    followed: tuple[int, ...]


def fluid_limit(model: LocalModel) -> FluidLimit:
    within, fields = _within_classes(model)
    return _limit(model.with_values(within, model.parameters), fields, followed_species(model))


@structural
def followed_species(model: LocalModel) -> tuple[int, ...]:
    return regrowing_species(model.network)


@structural
def _within_classes(model: LocalModel) -> tuple[Network, tuple[tuple[str, LocalField], ...]]:
    space, reactions = Complete(len(model.classes)), tuple(model.reactions)
    fields = model.fields_read(reaction.rate for reaction in reactions)
    network = replace(model.network, space=space, parameters=model.parameters, reactions=reactions)
    return network, tuple((key, model.fields[key]) for key in fields)


@compiled
def _limit(
    system: ReactionSystem, fields: tuple[tuple[str, LocalField], ...], followed: tuple[int, ...]
) -> FluidLimit:
    network = system.network
    if not network.reactions:
        return FluidLimit((), {}, (), followed)
    drained = cut_off(system, network.reactions, lambda _: _THRESHOLD).drained
    # A sum of counts that are drained is empty with them, so a test of presence takes it for one more.
    sums = [
        Param(key)
        for key, field in fields
        if tested_for_presence(apply(">", field.body, ZERO))
        and species_read([field.body]).intersection(drained)
    ]
    counts: dict[Expr, Count] = {key: Count(len(network.species) + k) for k, key in enumerate(sums)}

    def in_tests(node: Expr) -> Expr | None:
        if not (counts and isinstance(node, Apply) and node.operator in COMPARISONS):
            return None
        test = rewrite(node, counts.get)
        return test if tested_for_presence(test) else None

    def like_a_rate(rate: Expr, reactants: Terms, products: Terms) -> Reaction:
        return replace(network.reactions[0], reactants=reactants, products=products).with_rate(rate)

    plain = [(field.body, field.needs) for _, field in fields if not field.is_joint]
    flows = [like_a_rate(body, needs, needs) for body, needs in plain]
    flows += [like_a_rate(ONE, (Term(count.species, 1),), ()) for count in counts.values()]
    first = len(flows)
    back: dict[Expr, Expr] = {count: key for key, count in counts.items()}
    flows = [replace(r, fluid_rate=rewrite(r.fluid_rate, in_tests)) for r in (*flows, *network.reactions)]
    made = cut_off(system, flows, lambda _: _THRESHOLD).reactions
    made = tuple(replace(each, fluid_rate=rewrite(each.fluid_rate, back.get)) for each in made)
    bodies = {key: each.fluid_rate for key, each in zip(plain, made, strict=False)}
    return FluidLimit(made[first:], bodies, drained, followed)
