"""Reactions as the methods that fire many at once see them: as a channel in each location, or on each edge.

Poisson streams add up. So a reaction on edges that changes only one end needs just one channel there, whose
propensity is a sum over the edges. On a complete graph, a propensity `here * there` needs just one channel
too: each firing picks its far end by `there`. Neither is done where a negative term could hide in the sum.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from slang.compiler.couplings import Factors
from slang.compiler.signs import Signs
from slang.compiler.system import ReactionSystem
from slang.diagnostics import MethodError
from slang.jit.record import Floats, Integers, Record
from slang.network.expressions import ONE, Expr
from slang.network.needs import at_end, guarded
from slang.network.records import Network, Reaction, Scope, Term

MOST_CHANNELS = 50_000_000


@dataclass(frozen=True)
class Channel:
    """`preference` is a value of one location. If it is given, far ends are drawn in proportion to it."""

    reaction: Reaction
    propensity: Expr
    changes: tuple[Term, ...]
    on_edges: bool = False
    preference: Expr | None = None

    @property
    def scope(self) -> Scope:
        return Scope.EDGE if self.on_edges else Scope.LOCATION


def channels_of(system: ReactionSystem, may_scatter: Callable[[Reaction], bool]) -> list[Channel]:
    """Those in locations come first."""
    signs, network = Signs(system), system.network
    channels = [
        (reaction.per_edge and _summed(system, signs, reaction, may_scatter(reaction)))
        or Channel(reaction, propensity, reaction.stoichiometry, reaction.per_edge)
        for reaction, propensity in zip(network.reactions, system.propensities, strict=True)
    ]
    _check_size(network, channels)
    return sorted(channels, key=lambda each: each.on_edges)


def _summed(system: ReactionSystem, signs: Signs, reaction: Reaction, may_scatter: bool) -> Channel | None:
    sums, changes = system.edge_sums, reaction.stoichiometry
    products = sums.factorise(reaction.rate)
    if products is None or len(products) > 1:
        return None
    [part], at_far_end = products, [term.far for term in changes]
    near, far = (at_end(reaction.reactants, end) for end in (False, True))
    is_incoming = bool(changes) and all(at_far_end)
    if not all(map(signs.is_nonnegative, (part.weight, part.here if is_incoming else part.there))):
        return None
    if is_incoming:
        total = sums.summed([Factors(guarded(part.here, near), part.weight, part.there)], is_incoming=True)
        return Channel(reaction, guarded(total, far), at_end(changes, far=True)) if total else None
    there = guarded(part.there, far)
    can_scatter = may_scatter and system.network.space.is_complete and not far and part.weight == ONE
    if any(at_far_end) and not can_scatter:
        return None
    total, preference = sums.summed([replace(part, there=there)]), there if any(at_far_end) else None
    return Channel(reaction, guarded(total, near), changes, preference=preference) if total else None


def _check_size(network: Network, channels: Sequence[Channel]) -> None:
    space = network.space
    edges = int(space.degree.sum())
    count = sum(edges if each.on_edges else space.size for each in channels)
    if count > MOST_CHANNELS:
        message = f"this model has {count:,} channels, and the limit is {MOST_CHANNELS:,}"
        raise MethodError("E0630", message, space.span, "use `ssa`, or a smaller space")


class Changes(Record):
    """What a firing of channel `k` does is in the entries from `starts[k]` up to `starts[k + 1]`.

    Those from `far_starts[k]` on are at the far end.
    """

    starts: Integers
    far_starts: Integers
    species: Integers
    amounts: Floats

    def __init__(self, channels: Sequence[Channel]) -> None:
        terms = [term for each in channels for term in sorted(each.changes, key=lambda term: term.far)]
        starts = np.cumsum([0, *(len(each.changes) for each in channels)], dtype=np.int64)
        near = np.array([len(at_end(each.changes, far=False)) for each in channels], dtype=np.int64)
        super().__init__(
            starts=starts,
            far_starts=starts[:-1] + near,
            species=np.array([term.species for term in terms], dtype=np.int64),
            amounts=np.array([term.amount for term in terms], dtype=float),
        )
