"""The engine for a network with a space, events or time in its rates."""

from __future__ import annotations

import math
from functools import partial

from slang.engine.driver import Engine
from slang.engine.job import Job
from slang.methods.ssa.general import GeneralKernel

_LOCATIONS_IN_A_BATCH = 4096
_MOST_RUNS = 256
_MOST_VALUES = 1_000_000
_FEWEST_BATCHES = 16


def general_engine(job: Job) -> Engine:
    network, plan = job.network, job.plan
    by_size = _LOCATIONS_IN_A_BATCH // network.space.size
    by_output = _MOST_VALUES // max(1, math.prod(plan.shape))
    runs = max(1, min(_MOST_RUNS, by_size, by_output, (job.options.runs or 1) // _FEWEST_BATCHES))
    return Engine(job, partial(GeneralKernel, network, plan), is_stochastic=True, batch_size=runs)
