"""Adaptive tau-leaping of second order, with exact jumps wherever a count is small."""

from __future__ import annotations

from slang.methods.base import Job, Method, Monitor, Sampler, no_obstacle
from slang.methods.options import ENSEMBLE_OPTIONS


def _sampler(job: Job, monitor: Monitor) -> Sampler:
    from slang.methods.tau.sampling import TauSampler

    return TauSampler(job, monitor)


METHOD = Method(
    name="tau",
    summary="approximate simulation of large populations, by adaptive tau-leaping",
    options=ENSEMBLE_OPTIONS | {"leap"},
    obstacle=no_obstacle,
    sampler=_sampler,
)
