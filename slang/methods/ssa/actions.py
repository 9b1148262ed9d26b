"""Reads the channels as what individuals do, for the lists of `kernel/individuals.py`.

An action belongs to an individual, its actor, whose count is a factor of its rate. A channel that reads no
coupling is one action. One that is linear in couplings is a sum over edges, so each term is an action of the
neighbour that it reads: a contact, which goes along one of that neighbour's edges and has a factor at each
end.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from slang.compiler.couplings import Coupling
from slang.compiler.system import ReactionSystem
from slang.methods.ssa.channels import Channel, ChannelBuilder, pull_counts
from slang.methods.ssa.layout import EVEN, NEAR, SUM
from slang.methods.ssa.sums import Sums
from slang.network.algebra.degree import linear_terms
from slang.network.algebra.products import numerator_factors
from slang.network.expressions import ONE, ZERO, Apply, Count, Expr, SetSum, product, walk
from slang.network.records import Scope, Term
from slang.space import Grid

MOVE, CONSTANT, VARYING = range(3)
"""The kinds of action. The first two have a rate for each individual that no jump changes."""

_MOST_ACTIONS = 64
"""With more, testing their ceilings costs as much as adding up propensities."""


@dataclass(frozen=True)
class Factor:
    """Its value is `rate * counts`, where only `rate` can be wrong."""

    rate: Expr
    counts: Expr


@dataclass(frozen=True)
class Action:
    """`own` is its rate in the actor's location, or unless it is `VARYING`, that for each individual.

    `actors` are the lists that it could be drawn from, each as the entries that a location needs.
    """

    channel: int
    kind: int
    actors: tuple[Expr, ...]
    own: Factor
    receiver: Factor | None = None


class ActionBuilder:
    def __init__(
        self, system: ReactionSystem, sums: Sums, builder: ChannelBuilder, is_steady: Callable[[Expr], bool]
    ) -> None:
        self._system, self._builder, self._is_steady = system, builder, is_steady
        self._couplings: dict[Expr, Coupling] = {each[SUM]: key for key, each in sums.couplings.items()}
        self._bundles: Expr | None = None

    def actions(self, channels: Sequence[Channel]) -> list[Action]:
        """There are none if a channel has no such form, or if they could never be quicker."""
        actions: list[Action] = []
        for k, channel in enumerate(channels):
            is_coupled = any(node in self._couplings for node in walk(channel.factor))
            found = self._contacts(k, channel) if is_coupled else [self._alone(k, channel)]
            if found is None or channel.is_on_edges:
                return []
            actions += found
        is_of_use = any(each.kind == MOVE or each.receiver for each in actions)
        return actions if is_of_use and len(actions) <= _MOST_ACTIONS else []

    def _alone(self, k: int, channel: Channel) -> Action:
        rest, actors = pull_counts(channel.counts)
        if len(actors) != 1 or not self._is_steady(product(channel.factor, rest)):
            return Action(
                k, VARYING, tuple(dict.fromkeys(actors)) or (ONE,), Factor(channel.factor, channel.counts)
            )
        [actor] = actors
        assert isinstance(actor, Count)
        is_move = channel.route == EVEN and set(channel.stoichiometry) == {
            Term(actor.species, -1),
            Term(actor.species, 1, far=True),
        }
        return Action(k, MOVE if is_move else CONSTANT, (actor,), Factor(channel.factor, rest))

    def _contacts(self, k: int, channel: Channel) -> list[Action] | None:
        couplings = self._couplings
        read = [node for node in walk(channel.factor) if node in couplings]
        is_plain = all(couplings[each].weight == ONE for each in read) and channel.route == NEAR
        if not is_plain or self._system.network.space.directed:
            return None
        if (terms := linear_terms(channel.factor, couplings.__contains__)) is None:
            return None
        actions = []
        for summed, rate in terms.items():
            if summed == ONE:
                if ZERO not in numerator_factors(rate):
                    actions.append(self._alone(k, Channel(rate, channel.counts, channel.stoichiometry)))
                continue
            for sender, rest in _senders(couplings[summed].body):
                own = Factor(rest, product(sender, self._builder.degree()))
                lists = (product(sender, self._bundles_each()),)
                actions.append(Action(k, VARYING, lists, own, Factor(rate, channel.counts)))
        return actions

    def _bundles_each(self) -> Expr:
        """An individual has an entry for each so many edges, lest a hub set the ceiling for all."""
        if self._bundles is None:
            edges = self._system.network.space.degree
            bundles = np.ceil(edges / max(1, math.ceil(edges.mean())))
            is_even = isinstance(self._system.network.space, Grid) or bundles.max() <= 1
            self._bundles = (
                ONE if is_even else self._system.derived("`bundles", Scope.LOCATION, lambda _: bundles)
            )
        return self._bundles


def action_arrays(actions: Sequence[Action], lists: list[Expr]) -> dict[str, np.ndarray]:
    actors = [(k, lists.index(actor)) for k, action in enumerate(actions) for actor in action.actors]
    receivers = count(len(actions))
    columns = {
        "action_reactions": [action.channel for action in actions],
        "action_species": [getattr(action.actors[0], "species", 0) for action in actions],
        "receivers": [next(receivers) if action.receiver else -1 for action in actions],
        "actor_actions": [k for k, _ in actors],
        "actor_lists": [which for _, which in actors],
    }
    return {name: np.array(column, dtype=np.int64) for name, column in columns.items()}


def _senders(body: Expr) -> list[tuple[Expr, Expr]]:
    """What a neighbour gives, as a sum of counts times the rest. Where there is no count, `ONE` stands in."""
    rest, counts = pull_counts(body)
    if counts:
        return [(counts[0], product(rest, *counts[1:]))]
    if isinstance(body, SetSum) or (isinstance(body, Apply) and body.operator == "+"):
        return [term for part in body.children for term in _senders(part)]
    return [(ONE, body)]
