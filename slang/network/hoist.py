"""Work out ahead of a run whatever a rate would work out again at every step."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from slang.network.analysis import is_static, scope_of
from slang.network.evaluate import Evaluator
from slang.network.expressions import Expr, Param, contains, rewrite
from slang.network.records import Network, Parameter, Scope


def hoist_constants(network: Network) -> Network:
    """The same network, with each static part of a rate, such as `D / dx^2`, made a parameter.

    What is hoisted depends on the model's form and never on a value, so kernels stay the same.
    """
    parameters = dict(network.parameters)
    evaluator = Evaluator.of_parameters(network)
    hoisted: dict[Expr, Param] = {}

    def rule(node: Expr) -> Expr | None:
        if not node.children or not contains(node, Param) or not is_static(node, parameters):
            return None
        scope = scope_of(node, parameters)
        if scope == Scope.EDGE and network.space.is_complete:
            return None
        if node not in hoisted:
            key = f"constant.{len(hoisted)}"
            value = evaluator.on_edges(node) if scope == Scope.EDGE else evaluator.at_locations(node)
            parameters[key] = Parameter(key, scope, np.array(value), node, node.span)
            hoisted[node] = Param(key)
        return hoisted[node]

    reactions = tuple(
        replace(reaction, rate=rewrite(reaction.rate, rule), fluid_rate=rewrite(reaction.fluid_rate, rule))
        for reaction in network.reactions
    )
    return replace(network, parameters=parameters, reactions=reactions)
