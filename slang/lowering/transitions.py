"""Agents and rules, as reactions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from slang.diagnostics import ModelError, Span, did_you_mean
from slang.lowering import limits
from slang.lowering.context import Context, as_indices
from slang.lowering.cooperation import Offer, Side, bounded_rate, faults_of
from slang.lowering.outcomes import Outcome, first_move, lower_outcomes, merged
from slang.lowering.signs import with_net_flows
from slang.lowering.whole_rates import warn_of_rate_of_one
from slang.network.analysis import at_far_end
from slang.network.expressions import (
    ONE,
    ZERO,
    Count,
    EdgeSum,
    Expr,
    Total,
    apply,
    product,
    species_read,
    walk,
)
from slang.network.records import Indices, Reaction, Term
from slang.network.reversible import halves, reversed_at
from slang.syntax import tree

if TYPE_CHECKING:
    from slang.lowering.unit import Unit


@dataclass(frozen=True)
class _Step:
    """What one individual of a species does, at a rate of its own."""

    offer: Offer
    outcome: Outcome
    indices: Indices

    @property
    def rate(self) -> Expr:
        return product(self.offer.rate, self.outcome.weight)


_Law = Callable[[_Step, _Step], tuple[Expr, Expr]]
"""Gives the rate at which a sender meets a receiver, and that in the fluid limit."""


def _bounded_capacity(senders: list[_Step], receivers: list[_Step]) -> _Law:
    sending, receiving = (
        Side(list(dict.fromkeys(step.offer for step in steps))) for steps in (senders, receivers)
    )

    def law(sender: _Step, receiver: _Step) -> tuple[Expr, Expr]:
        rate = bounded_rate(sender.offer, sending, receiver.offer, receiving)
        rate = product(rate, sender.outcome.weight, receiver.outcome.weight)
        return rate, rate

    return law


class Transitions:
    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self._transitions: list[tuple[tuple[Reaction, ...], bool]] = []
        """The reaction of each direction, and whether it is counted at the far end."""
        self._reaction_count = 0
        self.offers: list[Offer] = []
        self.rule_rates: list[Expr] = []
        self._steps: dict[tuple[str, str], list[_Step]] = defaultdict(list)

    def lower(self) -> None:
        unit = self._unit
        for agent in unit.declarations.agents:
            for prefix in agent.prefixes:
                with unit.statement(prefix.span):
                    self._prefix(agent, prefix)
        self._check_partners()
        for sync in unit.declarations.syncs:
            for fault in faults_of(sync, unit.declarations):
                unit.errors.add(fault)
        for (action, role), senders in list(self._steps.items()):
            if role == "!":
                with unit.statement(senders[0].offer.prefix.span):
                    self._meetings(senders, self._steps[action, "?"])
        for rule in unit.declarations.rules:
            with unit.statement(rule.span):
                for context in unit.sets.each(rule.binders, Context()):
                    self._rule(rule, context)

    def reactions(self) -> tuple[Reaction, ...]:
        """In the order written. Ask last, when every `fired` has been seen."""
        population = self._unit.population
        counted = [[population.counted(way, far) for way in ways] for ways, far in self._transitions]
        return tuple(with_net_flows(sorted(counted, key=lambda ways: ways[0].span.start), population.species))

    def _add(self, *ways: Reaction, counted_far: bool = False) -> None:
        self._make_room(len(ways), ways[0].span)
        self._transitions.append((ways, counted_far))
        self._reaction_count += len(ways)

    def _make_room(self, more: int, span: Span) -> None:
        hint = "use smaller sets, or one rate with a `sum` in place of a meeting of every pair"
        limits.check(self._reaction_count + more, limits.REACTIONS, "reactions", span, hint)

    def _prefix(self, agent: tree.Agent, prefix: tree.Prefix) -> None:
        unit, action = self._unit, prefix.action
        move = action if action.is_far else first_move(prefix.outcome)
        if move is not None and action.role == "?":
            hint = f"write `{action.name.name}!@nb` on the sender, to meet across an edge"
            raise ModelError("E0303", "a receiver's prefix can't have `@nb`", move.span, hint)
        for context in unit.sets.each(agent.binders, Context(on_edge=move is not None)):
            labels = tuple(context.bound.values())
            species = unit.population.members(agent)[labels]
            offer = Offer(
                prefix, species, self._rate(prefix.rate, context), context.on_edge, as_indices(labels)
            )
            self.offers.append(offer)
            for outcome in lower_outcomes(unit, prefix.outcome, context):
                step = _Step(offer, outcome, as_indices(labels))
                if action.role:
                    self._steps[action.name.name, action.role].append(step)
                else:
                    self._alone(step)

    def _rate(self, node: tree.Node | None, context: Context) -> Expr:
        """The rate; a fault in it is kept for later, so that the rest of the transition is checked too."""
        if node is not None:
            with self._unit.errors.catching():
                return self._unit.expressions.lower(node, context)
        return ONE

    def _alone(self, step: _Step) -> None:
        offer = step.offer
        name, span, rate = offer.prefix.action.name.name, offer.prefix.span, product(step.rate, offer.count)
        reactants, products = (Term(offer.species, 1),), merged(step.outcome.terms)
        self._add(Reaction(name, reactants, products, rate, rate, offer.per_edge, span, step.indices))

    def _meetings(self, senders: list[_Step], receivers: list[_Step]) -> None:
        first = senders[0].offer.prefix
        self._make_room(len(senders) * len(receivers), first.span)
        is_bounded = any(sync.action.name == first.action.name.name for sync in self._unit.declarations.syncs)
        law = _bounded_capacity(senders, receivers) if is_bounded and receivers else self._mass_action
        for sender in senders:
            for receiver in receivers:
                self._meeting(sender, receiver, *law(sender, receiver))

    def _mass_action(self, sender: _Step, receiver: _Step) -> tuple[Expr, Expr]:
        far = sender.offer.prefix.action.is_far
        weight = product(
            sender.rate, at_far_end(receiver.rate, self._unit.parameters) if far else receiver.rate
        )
        sending, receiving = sender.offer.count, Count(receiver.offer.species, far)
        fluid_rate = product(
            weight, *sorted((sending, receiving), key=lambda count: (count.far, count.species))
        )
        rate = product(weight, sending, apply("-", sending, ONE)) if sending == receiving else fluid_rate
        return rate, fluid_rate

    def _meeting(self, sender: _Step, receiver: _Step, rate: Expr, fluid_rate: Expr) -> None:
        offer = sender.offer
        name, span, far = offer.prefix.action.name.name, offer.prefix.span, offer.prefix.action.is_far
        reactants = merged([Term(offer.species, 1), Term(receiver.offer.species, 1, far)])
        products = merged([*sender.outcome.terms, *(replace(t, far=far) for t in receiver.outcome.terms)])
        self._add(
            Reaction(name, reactants, products, rate, fluid_rate, offer.per_edge, span, receiver.indices),
            counted_far=far,
        )

    def _check_partners(self) -> None:
        actions = [prefix.action for agent in self._unit.declarations.agents for prefix in agent.prefixes]
        names = {role: {action.name.name for action in actions if action.role == role} for role in "!?"}
        for action in actions:
            name, other = action.name.name, "?" if action.role == "!" else "!"
            if action.role and name not in names[other]:
                message = f"no agent {'receives' if other == '?' else 'sends'} `{name}`"
                hint = did_you_mean(name, names[other]) or f"give some agent a prefix with `{name}{other}`"
                self._unit.errors.add(ModelError("E0301", message, action.span, hint))

    def _rule(self, rule: tree.Rule, context: Context) -> None:
        if first_move(rule.reactants) or first_move(rule.products):
            context = context.along_edge()

        def instances(holds: bool) -> list[list[Reaction]]:
            return self._instances(rule, context) if holds else []

        if rule.where is None:
            branches: list[tuple[Expr, list[list[Reaction]]]] = [(ONE, instances(True))]
        else:
            branches = self._unit.expressions.branches(rule.where, context, instances)
        for test, transitions in branches:
            for ways in transitions:
                if test != ONE:
                    ways = [way.with_rate(apply("if", test, way.rate, ZERO)) for way in ways]
                if rule.is_reversible and rule.backward_rate is None:
                    forward, backward = halves(ways[0].rate)
                    ways = [ways[0].with_rate(forward), reversed_at(ways[0], backward)]
                self._add(*ways)

    def _instances(self, rule: tree.Rule, context: Context) -> list[list[Reaction]]:
        """For each outcome, a reaction for each rate that is written."""
        unit = self._unit
        parts: list[Callable[[], Any]] = [
            lambda: lower_outcomes(unit, rule.reactants, context, may_draw=False),
            lambda: lower_outcomes(unit, rule.products, context, may_draw=not rule.is_reversible),
            lambda: unit.expressions.lower(rule.rate, context),
            lambda: rule.backward_rate and unit.expressions.lower(rule.backward_rate, context),
        ]
        (reactants,), outcomes, rate, backward_rate = unit.gather(lambda lower: lower(), parts)
        self.rule_rates += filter(None, (rate, backward_rate))
        needed, indices = merged(reactants.terms), as_indices(tuple(context.bound.values()))
        self._check_reads_reactants(rule, rule.rate, needed, rate)
        transitions = []
        for outcome in outcomes:
            weighted, made = product(rate, outcome.weight), merged(outcome.terms)
            forward = Reaction(
                rule.name.name, needed, made, weighted, weighted, context.on_edge, rule.span, indices
            )
            if not rule.is_reversible:
                warn_of_rate_of_one(unit, rule.rate, forward)
            else:
                self._check_reads_reactants(
                    rule, rule.backward_rate or rule.rate, made, backward_rate or rate
                )
            transitions.append([forward, reversed_at(forward, backward_rate)] if backward_rate else [forward])
        return transitions

    def _check_reads_reactants(
        self, rule: tree.Rule, written_rate: tree.Node, reactants: tuple[Term, ...], rate: Expr
    ) -> None:
        reactants = tuple(t for t in reactants if not self._unit.population.species[t.species].is_signed)
        nodes = set(walk(rate))
        summed = species_read(node for node in nodes if isinstance(node, EdgeSum | Total))
        unread = [t for t in reactants if t.count not in nodes and t.species not in summed]
        if not unread or rate == ZERO:
            return
        written = {
            node.name.name: node.span.text
            for node in (*rule.products.descendants(), *rule.reactants.descendants())
            if isinstance(node, tree.Call)
        }
        factors = []
        for term in unread:
            count = "nb." * term.far + written[self._unit.population.species[term.species].agent]
            factors += [count, *(f"({count} - {k})" for k in range(1, min(term.amount, 4)))]
        is_product = not isinstance(written_rate, tree.Conditional | tree.Chain) or (
            isinstance(written_rate, tree.Chain) and written_rate.operators[0] in ("*", "/", "^")
        )
        constant = written_rate.span.text if is_product else f"({written_rate.span.text})"
        mass_action = " * ".join([constant, *factors])
        hint = f"a rule's rate is the whole rate; for mass action write `rate {mass_action}`"
        if rule.is_reversible and rule.backward_rate is None:
            hint = "one rate is the net rate; for a forward and a backward one write `rate FORWARD, BACKWARD`"
        elif rule.is_reversible:
            hint = f"each rate is a whole rate; for mass action write `{mass_action}`"
        which = "backward rate" if written_rate is rule.backward_rate else "rate"
        message = f"the {which} of `{rule.name.name}` does not depend on its reactant `{factors[0]}`"
        self._unit.expressions.warn("W0301", message, written_rate.span, hint)
