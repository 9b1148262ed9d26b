"""`ode`: the fluid limit, with one equation for each species and location."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from slang.engine.job import Job, Monitor
from slang.engine.options import SOLVER_OPTIONS, Options
from slang.methods.base import Method, Varied
from slang.network.records import Network
from slang.results.plan import Solution

if TYPE_CHECKING:
    from slang.compiler.equations import Equations
    from slang.engine.driver import Engine
    from slang.fluid.system import FluidSystem


def _engine(job: Job) -> Engine:
    from slang.methods.ode.engine import ode_engine

    return ode_engine(job)


def _solve(job: Job, monitor: Monitor) -> Solution:
    only = _engine(job).sample(0, 1, monitor)
    return Solution(only.values[0], stats=only.counts)


def _differentiate(job: Job, keys: Sequence[str], varied: Varied, monitor: Monitor) -> Solution:
    from slang.methods.ode.sensitivities import differentiate

    return differentiate(job, keys, varied, monitor)


def _equations(network: Network, options: Options) -> Equations:
    from slang.fluid.equations import fluid_equations

    return fluid_equations(network)


def _system(network: Network, options: Options) -> FluidSystem:
    from slang.fluid.system import FluidSystem

    return FluidSystem(network)


METHOD = Method(
    name="ode",
    summary="the fluid limit: one differential equation for each agent and location",
    options=SOLVER_OPTIONS | {"sensitivities"},
    solve=_solve,
    engine=_engine,
    differentiate=_differentiate,
    equations=_equations,
    system=_system,
)
