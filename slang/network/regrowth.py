"""Which species matter however small they get.

A tiny count matters if something can multiply it: a cycle of reactions that makes more than it uses, an
event, or a logarithm, test or ratio that reads it. So does each count that feeds such a one. This errs on
the side of too many, which costs only time.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from slang.network.expressions import COMPARISONS, Apply, Expr, species_read, walk
from slang.network.records import Network, Reaction, Transfer
from slang.network.reversible import directions


def regrowing_species(network: Network) -> tuple[int, ...]:
    sources: dict[int, set[int]] = {k: set() for k in range(len(network.species))}
    reads = {reaction: species_read([reaction.fluid_rate]) for reaction in network.reactions}
    for reaction, read in reads.items():
        for term in reaction.stoichiometry:
            if term.amount > 0:
                sources[term.species] |= read
    for transfer in (
        each for event in network.events for each in event.change.effects if isinstance(each, Transfer)
    ):
        for source, destination in zip(transfer.sources, transfer.destinations, strict=True):
            for species in destination.species:
                sources[species].add(source)
    cyclic = _feeding_cycles(sources)
    seeds = set(_magnified(network))
    for reaction, read in reads.items():
        if _multiplies(reaction, read, cyclic):
            seeds |= read & cyclic
    found = list(seeds)
    for species in found:
        found += sources[species] - seeds
        seeds |= sources[species]
    return tuple(sorted(seeds))


def _feeding_cycles(sources: Mapping[int, set[int]]) -> set[int]:
    """What is left once every species that feeds no other has been taken away, again and again."""
    feeds = dict.fromkeys(sources, 0)
    for read in sources.values():
        for species in read:
            feeds[species] += 1
    ends = [species for species, count in feeds.items() if not count]
    for end in ends:
        for species in sources[end]:
            feeds[species] -= 1
            ends += [species] * (not feeds[species])
    return sources.keys() - ends


def _multiplies(reaction: Reaction, read: frozenset[int], cyclic: set[int]) -> bool:
    """Whether it makes more of the cyclic species than it uses of some species that it reads."""
    made = sum(term.amount for term in reaction.stoichiometry if term.amount > 0 and term.species in cyclic)
    used = {term.species: -term.amount for term in reaction.stoichiometry if term.amount < 0}
    return any(made > used.get(species, 0) for species in read & cyclic)


def _magnified(network: Network) -> frozenset[int]:
    def operands(roots: Iterable[Expr], operators: tuple[str, ...]) -> list[Expr]:
        return [node for node in walk(*roots) if isinstance(node, Apply) and node.operator in operators]

    tests = ("log", "log10", *COMPARISONS)
    return species_read(
        [
            *(expr for event in network.events for expr in event.expressions),
            *operands((each.net for each in directions(network.reactions)), tests),
            *operands((each.value for each in network.observables), (*tests, "/", "^")),
        ]
    )
