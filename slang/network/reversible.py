"""Two adjacent reactions that are the directions of one flow.

A flow at the net rate `v` has the fluid rates `max(v, 0)` and `max(-v, 0)`. Their `rate`s are the same if
only `v` is known. Otherwise they are as written, and the backward one is 0 if none was written.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from slang.network.expressions import ZERO, Apply, Expr, apply

if TYPE_CHECKING:
    from slang.network.records import Reaction


class Directions(NamedTuple):
    """A reaction, and if it is part of a net flow the reaction that undoes it. `net` is the fluid rate."""

    forward: Reaction
    backward: Reaction | None
    net: Expr

    @property
    def has_only_a_sign(self) -> bool:
        return self.backward is not None and self.backward.rate == self.backward.fluid_rate


def halves(net: Expr) -> tuple[Expr, Expr]:
    return apply("max", net, ZERO), apply("max", apply("neg", net), ZERO)


def reversed_at(reaction: Reaction, rate: Expr) -> Reaction:
    return replace(reaction.with_rate(rate), reactants=reaction.products, products=reaction.reactants)


def as_net_flow(forward: Reaction, backward: Reaction, net: Expr) -> list[Reaction]:
    pairs = zip((forward, backward), halves(net), strict=True)
    return [replace(reaction, fluid_rate=half) for reaction, half in pairs]


def directions(reactions: Sequence[Reaction]) -> Iterator[Directions]:
    """Each reaction once, in order."""
    position = 0
    while position < len(reactions):
        found = _first(*reactions[position : position + 2])
        position += 1 if found.backward is None else 2
        yield found


def _first(one: Reaction, other: Reaction | None = None) -> Directions:
    match one.fluid_rate:
        case Apply("max", (net, _)) if (
            other is not None
            and (one.fluid_rate, other.fluid_rate) == halves(net)
            and (one.reactants, one.products) == (other.products, other.reactants)
        ):
            return Directions(one, other, net)
    return Directions(one, None, one.fluid_rate)
