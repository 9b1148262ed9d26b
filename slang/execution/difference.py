"""One job minus another, run by run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from slang.engine.job import Batch, Job, Monitor
from slang.execution.outputs import with_outputs
from slang.methods.base import Method, Sampler
from slang.methods.table import METHODS


def minus(method: Method, baseline: Job) -> Method:
    """The stochastic method whose run k is that of its job, less run k of the baseline.

    The baseline is simulated alongside, so no run has to be kept, or sent to a worker.
    """
    own, other = method.sampler, with_outputs(METHODS[method.name], baseline.network).sampler
    assert own is not None and other is not None
    baseline = replace(baseline, options=replace(baseline.options, cluster=None))
    return replace(method, sampler=partial(_Differences, own, partial(other, baseline)))


class _Differences:
    def __init__(
        self,
        own: Callable[[Job, Monitor], Sampler],
        baseline: Callable[[Monitor], Sampler],
        job: Job,
        monitor: Monitor,
    ) -> None:
        self._own, self._baseline = own(job, monitor), baseline(monitor)
        self.batch_size = min(self._own.batch_size, self._baseline.batch_size)

    def sample(self, first: int, count: int, monitor: Monitor) -> Batch:
        own = self._own.sample(first, count, _half(monitor, 0))
        baseline = self._baseline.sample(first, count, _half(monitor, 1))
        return Batch(own.values - baseline.values, own.counts)


def _half(monitor: Monitor, number: int) -> Monitor:
    return replace(monitor, on_progress=lambda done: monitor.progress((number + done) / 2))
