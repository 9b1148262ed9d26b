"""Applies an event's change to a kernel's memory."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from slang.methods.ssa.workspace import Workspace
from slang.network.effects import Changer
from slang.network.evaluate import State
from slang.network.expressions import EdgeSum, Total, walk
from slang.network.records import Change, Network, Scope, SetParameter
from slang.space.part import Part

if TYPE_CHECKING:
    from slang.methods.ssa.simulator import Simulator


def apply_change(
    simulator: Simulator, changer: Changer, workspace: Workspace, change: Change, places: np.ndarray | None
) -> np.ndarray | None:
    """Apply it in some locations, or in all. Give those that it may have changed, or None for all.

    A change that keeps to its own locations costs nothing for the others.
    """
    network, chosen, among = simulator.network, slice(None) if places is None else places, None
    if places is not None and _keeps_to_itself(change, network):
        changer = Changer(_restricted(network, places), changer.random)
    elif places is not None:
        among = np.zeros(network.space.size, dtype=bool)
        among[places], chosen, places = True, slice(None), None
    assigned = {
        key: view[chosen].copy() if view.ndim else view.copy() for key, view in workspace.assigned.items()
    }
    state = State(workspace.counts[:, chosen].astype(np.int64), workspace.machine.time, assigned)
    simulator.starts.apply(changer, change, state, among)
    workspace.counts[:, chosen] = state.counts
    for key, view in workspace.assigned.items():
        view[chosen if view.ndim else ...] = state.assigned[key]
    return places


def _keeps_to_itself(change: Change, network: Network) -> bool:
    assigned = (network.parameters[e.key] for e in change.effects if isinstance(e, SetParameter))
    reads_others = any(isinstance(node, EdgeSum | Total) for node in walk(*change.expressions))
    return not reads_others and all(parameter.scope == Scope.LOCATION for parameter in assigned)


def _restricted(network: Network, places: np.ndarray) -> Network:
    parameters = {
        key: replace(parameter, value=parameter.value[places])
        if parameter.scope == Scope.LOCATION
        else parameter
        for key, parameter in network.parameters.items()
    }
    return replace(network, space=Part(network.space, places), parameters=parameters)
