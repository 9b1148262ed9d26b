"""Exact stochastic simulation."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from slang.engine.job import Job
from slang.engine.options import ENSEMBLE_OPTIONS, Options
from slang.methods.base import Method
from slang.network.expressions import Count
from slang.network.records import Network
from slang.network.signed import unsigned
from slang.results.plan import Quantity

if TYPE_CHECKING:
    from slang.engine.driver import Engine
    from slang.engine.kernel import Pausing


def _engine(job: Job) -> Engine:
    from slang.methods.ssa.mixed.engine import mixed_engine

    job = replace(job, network=unsigned(job.network))
    if (engine := mixed_engine(job)) is not None:
        return engine
    from slang.methods.ssa.engine import general_engine

    return general_engine(job)


def pausing_kernel(job: Job) -> Pausing:
    """For a method that hands runs over. Its network has no signed agent."""
    from slang.methods.ssa.general import GeneralKernel

    return GeneralKernel(job.network, job.plan)


def _source(network: Network, options: Options) -> str:
    from slang.methods.ssa.program import program_of

    counts = [Quantity(each.name, Count(k)) for k, each in enumerate(network.species) if not each.is_counter]
    observed = [Quantity(each.name, each.value, each.is_uniform) for each in network.observables]
    return program_of(network, (*counts, *observed)).source


METHOD = Method(
    name="ssa",
    summary="exact stochastic simulation, one event at a time",
    options=ENSEMBLE_OPTIONS,
    sampler=lambda job, monitor: _engine(job),
    engine=_engine,
    source=_source,
)
