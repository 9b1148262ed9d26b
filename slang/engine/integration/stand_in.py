"""For a method whose equations read rates at other values than a location's counts.

It writes the rates as its equations have them, on a network that stands in for the model's. The stand-in's
counts are whatever those rates read, such as moments, and its locations are the places where they are read.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from slang.compiler.system import ReactionSystem
from slang.engine.integration.sharp import sharp_parts
from slang.engine.integration.watched import Watched
from slang.network.expressions import Expr
from slang.network.records import Network, Parameter, Scope, Species
from slang.numerics.ode.watch import RATES
from slang.space import Space


def stand_in(network: Network, space: Space, names: Iterable[str], scopes: Mapping[str, Scope]) -> Network:
    """Its counts have the `names`. Its parameters have the `scopes`, and get their values as if assigned."""
    return replace(
        network,
        space=space,
        species=tuple(Species(name, name) for name in names),
        parameters={
            key: Parameter(key, scope, np.zeros(()), is_assigned=True) for key, scope in scopes.items()
        },
        reactions=(),
        start=(),
        events=(),
        observables=(),
    )


def with_series(standing_in: Network, network: Network) -> Network:
    return standing_in.with_values(standing_in.parameters, network.series, ())


def watched_rates(
    standing_in: Network, rates: Iterable[Expr], can_move: Callable[[Expr], bool] = lambda part: True
) -> Watched | None:
    """Their sharp parts, if they have any."""
    system = ReactionSystem(standing_in)
    parts = list(filter(can_move, sharp_parts(system, rates)))
    return Watched(system, RATES, parts) if parts else None
