"""Adaptive tau-leaping of second order, with exact jumps wherever a count is small."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from slang.engine.job import Batch, Job, Monitor
from slang.engine.options import ENSEMBLE_OPTIONS
from slang.methods import ssa
from slang.methods.base import Method
from slang.network.signed import unsigned

if TYPE_CHECKING:
    from slang.engine.driver import Engine


_EPSILON = 0.03
_CHANNELS_IN_A_BATCH = 32


def _engine(job: Job) -> Engine:
    from slang.engine.driver import Engine
    from slang.methods.tau.choice import never_grows, starts_small
    from slang.methods.tau.switching import SwitchingKernel

    network, epsilon = unsigned(job.network), job.options.leap or _EPSILON
    job = replace(job, network=network)
    if never_grows(network) and starts_small(network, epsilon):
        assert ssa.METHOD.engine is not None
        return ssa.METHOD.engine(job)
    runs = max(1, _CHANNELS_IN_A_BATCH // max(len(network.reactions) * network.space.size, job.plan.places))
    return Engine(job, partial(SwitchingKernel, job, epsilon), is_stochastic=True, batch_size=runs)


class _Sampler:
    """Counts the steps, even where there are none."""

    def __init__(self, job: Job, monitor: Monitor) -> None:
        self._engine = _engine(job)
        self.batch_size = self._engine.batch_size

    def sample(self, first: int, count: int, monitor: Monitor) -> Batch:
        batch = self._engine.sample(first, count, monitor)
        return replace(batch, counts={**batch.counts, "steps": batch.counts.get("steps", 0)})


METHOD = Method(
    name="tau",
    summary="approximate simulation of large populations, by adaptive tau-leaping",
    options=ENSEMBLE_OPTIONS | {"leap"},
    sampler=_Sampler,
    engine=_engine,
)
