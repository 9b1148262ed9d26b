"""Adaptive tau-leaping of second order, with exact jumps wherever a count is small."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from slang.engine.job import Job
from slang.engine.options import ENSEMBLE_OPTIONS
from slang.methods.base import Method
from slang.network.signed import unsigned

if TYPE_CHECKING:
    from slang.engine.driver import Engine


def _engine(job: Job) -> Engine:
    from slang.methods.tau.engine import tau_engine

    return tau_engine(replace(job, network=unsigned(job.network)))


METHOD = Method(
    name="tau",
    summary="approximate simulation of large populations, by adaptive tau-leaping",
    options=ENSEMBLE_OPTIONS | {"leap"},
    sampler=lambda job, monitor: _engine(job),
    engine=_engine,
)
