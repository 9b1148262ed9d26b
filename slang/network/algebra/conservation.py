"""Conservation laws: weighted sums of counts that nothing changes.

With N the stoichiometry matrix, one row for each reaction, the weights w are a conservation law of the
reactions if N w = 0. So of n counts, rank(N) change independently, and the rest follow from n - rank(N) laws.
Across edges a sum may be conserved in total though not in each location, unless a border absorbs.

`weights` give a number for each species that counts, such as `{0: 1, 1: 1}` for `S + I`. Nothing here reads a
rate or a parameter's value.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from slang.network.analysis import has_absorbing_border
from slang.network.expressions import Count, contains
from slang.network.records import Change, Effect, Network, Reaction, SetCount, Transfer

Weights = Mapping[int, float]

_MOST_LAWS = 200


def stoichiometry_matrix(reactions: Sequence[Reaction], species: Sequence[int]) -> np.ndarray:
    """The net changes as [reaction, position among `species`], with both ends of an edge added up."""
    matrix = np.zeros((len(reactions), len(species)))
    positions = {k: position for position, k in enumerate(species)}
    for row, reaction in enumerate(reactions):
        for term in reaction.stoichiometry:
            if term.species in positions:
                matrix[row, positions[term.species]] += term.amount
    return matrix


def stoichiometric_rank(reactions: Sequence[Reaction], species: Sequence[int]) -> int:
    """How many of these counts the reactions change independently."""
    matrix = stoichiometry_matrix(reactions, species)
    return int(np.linalg.matrix_rank(matrix)) if matrix.size else 0


def nonnegative_laws(stoichiometry: np.ndarray) -> np.ndarray:
    """Conservation laws without a negative weight, which bound the counts in them, as [law, species].

    This is Farkas's elimination (1902). It is cut short where the laws are many, and may then miss some.
    """
    laws = np.eye(stoichiometry.shape[1])
    for change in stoichiometry:
        effects = laws @ change
        pairs = product(np.flatnonzero(effects > 0), np.flatnonzero(effects < 0))
        mixed = [effects[up] * laws[down] - effects[down] * laws[up] for up, down in pairs]
        laws = np.vstack([laws[effects == 0], *mixed])[:_MOST_LAWS]
    return laws


def reactions_conserve(network: Network, weights: Weights, in_total: bool) -> bool:
    """Whether no reaction changes the sum in any location, or else its total over all of them."""
    may_travel = in_total and not has_absorbing_border(network.space)
    changes = (change_at_ends(reaction, weights) for reaction in network.reactions)
    return not any(sum(change) if may_travel else any(change) for change in changes)


def change_at_ends(reaction: Reaction, weights: Weights) -> list[float]:
    """What one firing adds to the sum here, and at the far end of its edge."""
    change = [0.0, 0.0]
    for term in reaction.stoichiometry:
        change[term.far] += weights.get(term.species, 0) * term.amount
    return change


def is_conserved(network: Network, weights: Weights, in_total: bool) -> bool:
    """Whether the sum is one number in every run: no reaction or event changes it, and no draw starts it."""
    effects = (effect for event in network.events for effect in event.change.effects)
    return (
        reactions_conserve(network, weights, in_total)
        and all(effect_conserves(effect, weights) for effect in effects)
        and _starts_fixed(network.start, weights)
    )


def effect_conserves(effect: Effect, weights: Weights) -> bool:
    if isinstance(effect, SetCount):
        return not any(weights.get(species) for species in effect.destination.species)
    if isinstance(effect, Transfer):
        if effect.weight and any(map(weights.get, effect.sources)):
            return False
        return all(
            ({weights.get(species, 0) for species in destination.species} or {0}) == {weights.get(source, 0)}
            for source, destination in zip(effect.sources, effect.destinations, strict=True)
        )
    return True


def _starts_fixed(start: tuple[Change, ...], weights: Weights) -> bool:
    drawn: set[int] = set()
    for effect in (effect for change in start for effect in change.effects):
        if isinstance(effect, Transfer):
            if not effect_conserves(effect, weights):
                return False
            drawn.update(effect.sources, *(destination.species for destination in effect.destinations))
        elif isinstance(effect, SetCount) and not effect_conserves(effect, weights):
            species = effect.destination.species
            is_uneven = len({weights.get(one, 0) for one in species}) > 1
            if is_uneven or drawn.intersection(species) or (drawn and contains(effect.value, Count)):
                return False
            drawn.update(species if len(species) > 1 else ())
    return True
