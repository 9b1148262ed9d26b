"""One run, from a request to its result."""

from __future__ import annotations

import secrets
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from slang.compiler.system import ReactionSystem, compiled
from slang.diagnostics import Diagnostic, UsageError
from slang.engine.job import Job, Monitor
from slang.execution.absence import absence_warnings
from slang.execution.checkpoint import saved_seed
from slang.execution.difference import minus
from slang.execution.ensemble import run_ensemble
from slang.execution.identity import identify
from slang.execution.outputs import with_outputs
from slang.execution.request import SPREADING_OPTIONS, Request
from slang.execution.resets import reset_warnings
from slang.execution.sensitivities import solve_with_sensitivities
from slang.lowering import Program
from slang.methods.forms import mean_notes
from slang.methods.outputs import window_warnings
from slang.methods.signs import network_for, noise_warnings
from slang.methods.table import METHODS, require_applicable
from slang.network.records import Network
from slang.results.events import events_of
from slang.results.geometry import geometry_of
from slang.results.layout import Layout
from slang.results.provenance import Provenance
from slang.results.result import Result

MOST_OUTPUT_VALUES = 500_000_000


def prepare(program: Program, request: Request) -> tuple[Job, Layout]:
    """The job for the method, once it is known to apply and its output to fit."""
    network, focus = program.lower_with_focus(request.params, request.focus)
    options = request.options if focus is None else replace(request.options, focus=focus)
    layout = _layout(network, request.by, request.total).at(request.times)
    values = layout.size * ((options.runs or 1) if layout.by_run or options.quantiles else 1)
    values *= 1 + len(options.sensitivities)
    if values > MOST_OUTPUT_VALUES:
        message = f"this would keep {values:,} values, and the limit is {MOST_OUTPUT_VALUES:,}"
        hint = "choose a larger `every`, keep less apart with `by`, or take quantiles over fewer runs"
        raise UsageError("E1304", message, hint=hint)
    require_applicable(METHODS[request.method], network, options)
    return Job(network_for(METHODS[request.method], network), layout.plan, options), layout


@compiled
def _layout(system: ReactionSystem, by: tuple[str, ...], total: bool) -> Layout:
    return Layout(system.network, np.zeros(1), by, total)


def with_seed(request: Request) -> tuple[Request, list[Diagnostic]]:
    """Where a seed is needed and not given, that of the checkpoint or a fresh one, and a note of it."""
    options = request.options
    if options.seed is not None or METHODS[request.method].sampler is None:
        return request, []
    saved = None if options.checkpoint is None else saved_seed(options.checkpoint)
    seed = secrets.randbelow(2**31) if saved is None else saved
    return request.with_options(seed=seed), [Diagnostic(None, f"the seed is {seed}")]


def run(program: Program, request: Request, monitor: Monitor, baseline: Job | None = None) -> Result:
    """With a `baseline`, an ensemble is that of the differences from its runs."""
    seeded, seed_notes = with_seed(request)
    job, layout = prepare(program, seeded)
    method = with_outputs(METHODS[request.method], job.network)
    if job.options.sensitivities:
        solution = solve_with_sensitivities(method, program, request.params, job, monitor)
    elif method.solve:
        solution = method.solve(job, monitor)
    else:
        sampled = method if baseline is None else minus(method, baseline)
        solution = run_ensemble(sampled, job, layout.by_run, partial(identify, program, seeded, job), monitor)
    provenance = provenance_of(program, seeded, job.network)
    calendar = job.network.calendar
    return Result(
        keys=layout.keys(solution),
        columns=layout.columns(solution),
        stats=solution.stats,
        tables={
            name: replace(table, provenance=provenance, calendar=calendar)
            for name, table in solution.tables.items()
        },
        notes=(
            *job.network.remarks,
            *noise_warnings(method, job.network),
            *window_warnings(job.network, job.options),
            *mean_notes(method, job.network),
            *absence_warnings(job.network),
            *reset_warnings(job.network, job.plan.times),
            *layout.notes(),
            *seed_notes,
            *monitor.notes,
        ),
        provenance=provenance,
        geometry=geometry_of(job.network.space) if job.plan.by_location else None,
        calendar=calendar,
        events=events_of(job.network, job.plan.times[-1], monitor.acted),
    )


def provenance_of(program: Program, request: Request, network: Network) -> Provenance:
    keys, agents = _recorded_names(network, program.parameter_names)
    parameters: dict[str, Any] = {key: float(network.parameters[key].value) for key in keys}
    parameters |= {name: _as_json(value) for name, value in request.params.items() if name not in parameters}
    others = {"by": request.by, "total": request.total, "focus": request.focus, "space": program.space_text}
    recorded = {
        name: _as_json(value)
        for name, value in (vars(request.options) | others).items()
        if name not in (*SPREADING_OPTIONS, "seed") and value is not None and value != ()
    }
    name, text, seed = program.source.name, program.source.text, request.options.seed
    return Provenance(name, text, request.method, seed, parameters, recorded, agents, network.space.size)


@compiled
def _recorded_names(system: ReactionSystem, declared: tuple[str, ...]) -> tuple[list[str], tuple[str, ...]]:
    """The keys of the parameters that are single numbers, and the agents."""
    names, species = set(declared), system.network.species
    keys = [
        key for key, each in system.parameters.items() if not each.scope and key.partition("(")[0] in names
    ]
    return keys, tuple(dict.fromkeys(each.agent for each in species if not each.is_counter))


def _as_json(value: Any) -> Any:
    if getattr(value, "dims", ()):  # xarray
        value = value.to_series()
    if isinstance(value, np.ndarray) or getattr(value, "ndim", None) == 0:
        value = np.asarray(value).tolist()
    if isinstance(value, Mapping) or hasattr(value, "iloc"):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, str | int | float):
        return value
    if hasattr(value, "__iter__"):
        return [_as_json(item) for item in value]
    return getattr(value, "__name__", repr(value))
