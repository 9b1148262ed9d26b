"""When exact simulation is the quicker way."""

from __future__ import annotations

from slang.compiler.system import ReactionSystem, compiled
from slang.network.algebra.conservation import change_at_ends
from slang.network.effects import Changer
from slang.network.records import Network, SetCount

_FEW_ON_AVERAGE, _FEW_ANYWHERE = 6.0, 30.0
"""Individuals in a location, times epsilon. A leap of theirs would stand for only a few jumps."""


def stays_small(network: Network, epsilon: float) -> bool:
    """Whether the locations start with few individuals, and nothing makes more."""
    if not _never_grows(network):
        return False
    sizes = Changer(network).start().counts.sum(axis=0)
    is_sparse = sizes.size == 1 or sizes.sum() * epsilon <= _FEW_ON_AVERAGE * (sizes > 0).sum()
    return bool(is_sparse and sizes.max() * epsilon <= _FEW_ANYWHERE)


@compiled
def _never_grows(system: ReactionSystem) -> bool:
    network = system.network
    weights = {k: 1.0 for k, species in enumerate(network.species) if not species.is_counter}
    effects = (effect for event in network.events for effect in event.change.effects)
    targets = (k for each in effects if isinstance(each, SetCount) for k in each.destination.species)
    # A reaction that only adds to a counter can be as quick as it likes.
    return weights.keys().isdisjoint(targets) and all(
        sum(change_at_ends(each, weights)) <= 0 and any(term.amount < 0 for term in each.stoichiometry)
        for each in network.reactions
    )
