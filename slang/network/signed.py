"""Signed agents, as the methods that count whole individuals see them, and as equations do."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from slang.network.algebra.degree import vanishes_with
from slang.network.expressions import ONE, ZERO, Apply, Expr, Number, apply, rewrite
from slang.network.needs import enough
from slang.network.records import Network, Reaction, Term
from slang.network.reversible import directions


@dataclass(frozen=True)
class Overdraft(Reaction):
    """It changes nothing. Its rate is negative, which stops a run, where `agent` could be overdrawn."""

    agent: str = ""


def unsigned(network: Network) -> Network:
    """The same Markov chain without signed agents. It stops where one of them could go below 0."""
    if not network.signed:
        return network
    if unsigned not in network.compilations:
        species = tuple(replace(each, is_signed=False) for each in network.species)
        reactions = tuple(made for each in _as_written(network) for made in _watched(each, network))
        network.compilations[unsigned] = replace(network, species=species, reactions=reactions)
    structure: Network = network.compilations[unsigned]
    return structure.with_values(network.parameters, network.series, network.events, network.remarks)


def ungated_flows(network: Network) -> Iterator[Reaction]:
    """The fluid limit's reactions, with each signed reactant as a negative product.

    Two directions that need no reactant are one flow, whose rate may be negative.
    """
    for forward, backward, net in directions(network.reactions):
        ways = [_ungated(way, network.signed) for way in (forward, backward) if way is not None]
        yield from ways if any(way.reactants for way in ways) else [ways[0].with_rate(net)]


def _ungated(reaction: Reaction, signed: frozenset[int]) -> Reaction:
    needed = tuple(term for term in reaction.reactants if term.species not in signed)
    made = Counter({term.count: term.amount for term in reaction.products})
    made.subtract({term.count: term.amount for term in reaction.reactants if term.species in signed})
    products = tuple(Term(count.species, amount, count.far) for count, amount in made.items() if amount)
    return replace(reaction, reactants=needed, products=products)


def _as_written(network: Network) -> Iterator[Reaction]:
    for each in directions(network.reactions):
        if each.backward is None or each.has_only_a_sign:
            yield from filter(None, (each.forward, each.backward))
        elif each.backward.rate == ZERO:
            yield replace(each.forward, fluid_rate=each.net)
        else:
            yield from (way.with_rate(way.rate) for way in (each.forward, each.backward))


def _watched(reaction: Reaction, network: Network) -> Iterator[Reaction]:
    """A signed reactant must not stop the reaction unnoticed, as one that is missing otherwise does."""
    signed = [term for term in reaction.reactants if term.species in network.signed]
    unfelt = {term.count: term.amount for term in signed if not _vanishes_without(reaction.rate, term)}
    returned = Counter(unfelt) & Counter({term.count: term.amount for term in reaction.products})

    def without_returned(terms: tuple[Term, ...]) -> tuple[Term, ...]:
        left = (replace(term, amount=term.amount - returned[term.count]) for term in terms)
        return tuple(term for term in left if term.amount)

    reactants = without_returned(reaction.reactants)
    yield replace(reaction, reactants=reactants, products=without_returned(reaction.products))
    others = tuple(term for term in reactants if term.count not in unfelt)
    for term in reactants:
        if term.count in unfelt:
            alarm = apply("if", enough(term), ZERO, apply("neg", apply("abs", reaction.rate)))
            name, agent = reaction.name, network.species[term.species].name
            yield Overdraft(name, others, others, alarm, ZERO, reaction.per_edge, reaction.span, agent=agent)


def _vanishes_without(rate: Expr, reactant: Term) -> bool:
    """Whether the rate is surely 0 at each count below the amount, as `P * (P - 1)` is for `2 P`."""
    count = reactant.count

    def vanishes_at(present: int) -> bool:
        root = apply("-", count, Number(float(present))) if present else count

        def rule(node: Expr) -> Expr | None:
            # The exponent may be given the value 0.
            is_open_power = (
                isinstance(node, Apply) and node.operator == "^" and not isinstance(node.operands[1], Number)
            )
            return count if node == root else ONE if node == count or is_open_power else None

        return vanishes_with(rewrite(rate, rule), count)

    return all(map(vanishes_at, range(reactant.amount)))
