"""A network cut down to some locations, so that a change there costs nothing for the others."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from slang.network.records import Network, Scope
from slang.space import OUTSIDE
from slang.space.base import Edges
from slang.space.part import Part


def restricted(network: Network, places: np.ndarray) -> Network:
    """For a change that reads no other locations."""
    return _on(network, Part(network.space, places), {Scope.LOCATION: places})


def with_neighbours(network: Network, places: np.ndarray) -> tuple[Network, np.ndarray]:
    """The places with the edges that leave them, and then the others that those reach; and their numbers."""
    whole = network.space.edges
    picked = np.concatenate([np.arange(whole.starts[k], whole.starts[k + 1]) for k in places])
    far = whole.targets[picked]
    reached = np.append(places, np.setdiff1d(far[far != OUTSIDE], places))
    order = np.argsort(reached)
    targets = np.where(far == OUTSIDE, OUTSIDE, order[np.searchsorted(reached, far, sorter=order)])
    degrees = np.pad(whole.starts[places + 1] - whole.starts[places], (1, len(reached) - len(places)))
    part = Part(network.space, reached, Edges(np.cumsum(degrees), targets.astype(np.int32)))
    return _on(network, part, {Scope.LOCATION: reached, Scope.EDGE: picked}), reached


def _on(network: Network, part: Part, kept: dict[Scope, np.ndarray]) -> Network:
    parameters = {
        key: each.with_value(each.value[kept[each.scope]]) if each.scope in kept else each
        for key, each in network.parameters.items()
    }
    return replace(network, space=part, parameters=parameters)
