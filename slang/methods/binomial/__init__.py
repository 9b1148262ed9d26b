"""Simulation in fixed steps, by the Euler-multinomial scheme."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from slang.diagnostics import Diagnostic, UsageError
from slang.engine.job import Job
from slang.engine.options import ENSEMBLE_OPTIONS, Options
from slang.methods.base import Method
from slang.network.records import Network
from slang.network.signed import unsigned

if TYPE_CHECKING:
    from slang.engine.driver import Engine


def _check_applicability(network: Network, options: Options) -> Diagnostic | None:
    if options.step is None:
        hint = "give its length in the model's unit of time, as in `--step 0.25` or `--step 1/7`"
        raise UsageError("E1301", "`binomial` needs --step", hint=hint)
    return None


def _engine(job: Job) -> Engine:
    from slang.methods.binomial.engine import binomial_engine

    return binomial_engine(replace(job, network=unsigned(job.network)))


METHOD = Method(
    name="binomial",
    summary="simulation in fixed steps, with binomial draws, as in pomp and odin",
    options=ENSEMBLE_OPTIONS | {"step"},
    check_applicability=_check_applicability,
    sampler=lambda job, monitor: _engine(job),
    engine=_engine,
)
