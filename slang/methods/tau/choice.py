"""When exact simulation is the quicker way.

The costs here are rough, and only their ratios matter. They are not measured in a run, which would make its
path depend on the machine.
"""

from __future__ import annotations

import numpy as np

from slang.compiler.system import ReactionSystem, compiled
from slang.network.algebra.conservation import change_at_ends
from slang.network.effects import Changer
from slang.network.expressions import Count, EdgeSum, Total, contains, walk
from slang.network.records import Network, SetCount

_FEW_ON_AVERAGE, _FEW_ANYWHERE = 9.0, 30.0
"""Individuals in a location, times epsilon. A leap of theirs would stand for only a few jumps."""


def is_small(counts: np.ndarray, epsilon: float) -> bool:
    sizes = counts.sum(axis=0) * epsilon
    is_sparse = sizes.size == 1 or sizes.sum() <= _FEW_ON_AVERAGE * np.count_nonzero(sizes)
    return bool(is_sparse and sizes.max() <= _FEW_ANYWHERE)


def starts_small(network: Network, epsilon: float) -> bool:
    return is_small(Changer(network).start().counts, epsilon)


@compiled
def never_grows(system: ReactionSystem) -> bool:
    network = system.network
    weights = {k: 1.0 for k, species in enumerate(network.species) if not species.is_counter}
    effects = (effect for event in network.events for effect in event.change.effects)
    targets = (k for each in effects if isinstance(each, SetCount) for k in each.destination.species)
    # A reaction that only adds to a counter can be as quick as it likes.
    return weights.keys().isdisjoint(targets) and all(
        sum(change_at_ends(each, weights)) <= 0 and any(term.amount < 0 for term in each.stoichiometry)
        for each in network.reactions
    )


def review_nanoseconds(network: Network) -> float:
    """How long leaps are tried for: some steps in each location, and more than handing over costs."""
    return max(3e5, 4 * network.space.size * (400.0 + 40 * len(network.reactions)))


@compiled
def exact_nanoseconds(system: ReactionSystem) -> float:
    """Of one exact jump."""
    network, space = system.network, system.network.space
    nodes = list(walk(*network.dynamic_expressions()))
    cost = 15.0 + 2 * len(network.reactions)
    if any(isinstance(node, Count) and node.far for node in nodes) and not space.is_complete:
        cost += 20.0
    if any(isinstance(node, Total) and contains(node.body, EdgeSum) for node in nodes):
        cost += 10.0 * space.size
    sums = [node for node in nodes if isinstance(node, EdgeSum) and contains(node, Count)]
    if any(system.edge_sums.factorise(node.body) is None for node in sums):
        # Each neighbour adds up its own edges again.
        cost += 2.0 * float(space.degree.mean()) ** 2
    return cost
