"""`sync ACTION with min`: PEPA's law of bounded capacity, in place of mass action."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING

from slang.diagnostics import ModelError, Span, did_you_mean
from slang.network.analysis import summed
from slang.network.expressions import ONE, ZERO, Apply, Count, EdgeSum, Expr, add, apply, product, reads
from slang.network.records import Indices
from slang.syntax import tree

if TYPE_CHECKING:
    from slang.lowering.declarations import Declarations

_MAY_NOT_BE_FINITE = ("/", "%", "^", "log", "log10", "sqrt")


@dataclass(frozen=True)
class Offer:
    """A prefix of one species, with the rate of one individual, whatever that then becomes."""

    prefix: tree.Prefix
    species: int
    rate: Expr
    per_edge: bool
    indices: Indices

    @property
    def count(self) -> Count:
        return Count(self.species)


class Side:
    """All the senders of an action, or all its receivers."""

    def __init__(self, offers: Sequence[Offer]) -> None:
        self.is_passive = offers[0].prefix.rate is None
        self.is_alone = len(offers) == 1 and not offers[0].per_edge
        by_prefix = groupby(offers, key=lambda offer: offer.prefix.span)
        self.apparent_rate = add(
            *(summed([(each.indices, _apparent_rate(each)) for each in own]) for _, own in by_prefix)
        )

    def share(self, offer: Offer) -> Expr:
        """That of one offer in a passive side."""
        return ONE if self.is_alone else apply("/", offer.count, self.apparent_rate)


def bounded_rate(sender: Offer, senders: Side, receiver: Offer, receivers: Side) -> Expr:
    """The lesser of the sides' apparent rates, times the share of each offer in its side."""
    sending, receiving = product(sender.rate, sender.count), product(receiver.rate, receiver.count)
    if receivers.is_passive:
        return product(sending, receivers.share(receiver))
    if senders.is_passive:
        return product(receiving, senders.share(sender))
    if senders.is_alone and receivers.is_alone:
        return apply("min", sending, receiving)
    return apply(
        "/", product(sending, receiving), apply("max", senders.apparent_rate, receivers.apparent_rate)
    )


def _apparent_rate(offer: Offer) -> Expr:
    rate = product(EdgeSum(offer.rate) if offer.per_edge else offer.rate, offer.count)
    # Where nobody has a rate, it is not evaluated.
    is_risky = reads(rate, lambda node: isinstance(node, Apply) and node.operator in _MAY_NOT_BE_FINITE)
    return apply("if", apply(">", offer.count, ZERO), rate, ZERO) if is_risky else rate


def passive_syncs(syncs: Sequence[tree.Sync], offers: Sequence[Offer]) -> tuple[Span, ...]:
    passive = {offer.prefix.action.name.name for offer in offers if offer.prefix.rate is None}
    return tuple(sync.span for sync in syncs if sync.action.name in passive)


def faults_of(sync: tree.Sync, declarations: Declarations) -> Iterator[ModelError]:
    name = sync.action.name
    if sync.law.name != "min":
        hint = f"write `sync {name} with min`; without `sync`, the law is mass action"
        yield ModelError("E0333", f"there is no law `{sync.law.name}`", sync.law.span, hint)
    meetings = [(agent, each) for agent in declarations.agents for each in agent.prefixes if each.action.role]
    own = [(agent, prefix) for agent, prefix in meetings if prefix.action.name.name == name]
    if not own:
        close = did_you_mean(name, [prefix.action.name.name for _, prefix in meetings])
        hint = close or f"give one agent a prefix with `{name}!`, and another one with `{name}?`"
        yield ModelError("E0333", f"no agent sends or receives `{name}`", sync.action.span, hint)
    sending = [agent for agent, prefix in own if prefix.action.role == "!"]
    for agent, prefix in own:
        if prefix.action.is_far:
            message = f"`{name}` has `sync`, so it can't cross an edge"
            yield ModelError("E0334", message, prefix.action.span, "its capacity is that of one location")
        if prefix.action.role == "?" and agent in sending:
            message = f"`{agent.name.name}` both sends and receives `{name}`, which has `sync`"
            yield ModelError("E0334", message, prefix.action.span, "give each side agents of its own")
    yield from _faults_of_passive_sides(sync, [prefix for _, prefix in own])


def _faults_of_passive_sides(sync: tree.Sync, prefixes: Sequence[tree.Prefix]) -> Iterator[ModelError]:
    name = sync.action.name
    active = {prefix.action.role for prefix in prefixes if prefix.rate is not None}
    if not active and {prefix.action.role for prefix in prefixes} == {"!", "?"}:
        hint = f"give one side a rate, as in `({name}!, 1)`"
        yield ModelError("E0335", f"both sides of `{name}` are passive", sync.span, hint)
    for prefix in prefixes:
        if prefix.rate is None and (role := prefix.action.role) in active:
            message = f"this `{name}{role}` is passive, and another one has a rate"
            yield ModelError("E0335", message, prefix.span, "give a rate to all of a side, or to none")
