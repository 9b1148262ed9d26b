"""The runs of `hybrid`, and what they share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from threading import Lock

import numpy as np

from slang.diagnostics import Diagnostic
from slang.engine.job import Batch, Job, Monitor
from slang.engine.options import Options
from slang.meanfield.applicability import averaging_warnings
from slang.meanfield.counts import Fluid
from slang.meanfield.limit import followed_species
from slang.meanfield.population import Evolving
from slang.methods import master, moments
from slang.methods.base import Sampler
from slang.methods.hybrid.block import RunBlock
from slang.methods.hybrid.choice import Background, divide, focus_mask, only_method
from slang.methods.hybrid.division import Division
from slang.methods.hybrid.exact import focus_engine
from slang.methods.hybrid.focus import focus_network
from slang.methods.hybrid.pooled import Noticed, Pooled, may_pool
from slang.methods.hybrid.uptake import blurring_reactions, responses
from slang.network.effects import Changer
from slang.network.records import Network, When

Runs = dict[int, tuple[np.ndarray, int]]
"""By its number, each run's values as [time, class or 1, quantity], and its events."""

_LEAP = 0.3
_RTOL = 1e-5
_ALLOWANCE = 1e-6
_OF_AN_INDIVIDUAL = 1e-2
_WIDEST_BLOCK = 64
_WIDEST_POOL = 128
_COST_OF_A_BLOCK = 50_000
_INDIVIDUALS_IN_A_BLOCK = 200_000
_OUTPUTS_IN_A_BATCH = 20_000_000


def sampler(job: Job, monitor: Monitor) -> Sampler:
    mask = focus_mask(job.network, job.options)
    if mask.any() and not mask.all():
        return HybridSampler(job, monitor)
    only = only_method(job.network, mask, job.options)
    method, job = only.method, replace(job, options=only.options)
    which = "every" if mask.all() else "no"
    monitor.note(Diagnostic(None, f"{which} location is in focus, so this is `{method.name}`"))
    if method.sampler is not None:
        return method.sampler(job, monitor)
    assert method.solve is not None
    return Repeater(method.solve(job, monitor).values)


@dataclass(frozen=True)
class Repeater:
    """Every run gives the same `values`."""

    values: np.ndarray
    batch_size: int = 1

    def sample(self, first: int, count: int, monitor: Monitor) -> Batch:
        return Batch(np.repeat(self.values[None], count, axis=0), {"events": 0})


class HybridSampler:
    """Runs go in blocks of a fixed width, which are always solved whole.

    Those of a block share their step lengths, but who they are follows from a run's number alone.
    """

    def __init__(self, job: Job, monitor: Monitor) -> None:
        self._plan, self.times = job.plan, job.plan.times
        self.seed, self.leap = job.options.seed or 0, job.options.leap or _LEAP
        measured = [quantity.value for quantity in job.plan.quantities]
        end = float(self.times[-1])
        foresee = partial(master.states_on_the_way, end=end, monitor=monitor)
        division, background = divide(job.network, measured, job.options, foresee)
        self.division = division
        self.engine = focus_engine(focus_network(division))
        # One individual who leaves the focus may start an epidemic in a class of a million.
        individual = 1 / division.classes.sizes.max()
        allowance = min(_ALLOWANCE, _OF_AN_INDIVIDUAL * individual)
        atol = allowance if background.method is master.METHOD else _RTOL * individual
        follows_troughs = background.method is not master.METHOD and followed_species(division)
        self.tolerances = Options(rtol=_RTOL, atol=None if follows_troughs else atol)
        self._new_rest = _rests(division, background, job, allowance, monitor)
        self._width, self._pool = _widths(division, background, self.engine.job.network)
        self._latest: tuple[range, Runs] = range(0), {}
        self._lock = Lock()
        for remark in _remarks(division, background):
            monitor.note(remark)

    @property
    def batch_size(self) -> int:
        return _power_of_two(min(self._pool, _OUTPUTS_IN_A_BATCH // max(1, math.prod(self._plan.shape))))

    def sample(self, first: int, count: int, monitor: Monitor) -> Batch:
        runs: dict[int, tuple[np.ndarray, int]] = {}
        for number in range(first, first + count):
            if number not in runs:
                runs |= self._pool_of(number, monitor) or self._block_of(number, monitor)
        values, events = zip(*(runs[number] for number in range(first, first + count)), strict=True)
        places = self.division.classes.of_location if self._plan.by_location else [0]
        return Batch(np.array(values).take(places, axis=2), {"events": sum(events)})

    def _pool_of(self, number: int, monitor: Monitor) -> Runs:
        """The runs that share a rest with one, or none if they can't. Several batches may ask for them."""
        if self._pool == self._width:
            return {}
        numbers = _group_of(number, self._pool)
        with self._lock:
            if numbers != self._latest[0]:
                runs: Runs = {}
                with suppress(Noticed):
                    runs = self._solve(numbers, Pooled(self._new_rest(1), self._pool), monitor)
                self._latest = numbers, runs
            return self._latest[1]

    def _block_of(self, number: int, monitor: Monitor) -> Runs:
        return self._solve(_group_of(number, self._width), self._new_rest(self._width), monitor)

    def _solve(self, numbers: range, rest: Evolving, monitor: Monitor) -> Runs:
        shares = self.division.classes.shares[:, None]
        with np.errstate(all="ignore"):
            block = RunBlock(self, numbers, rest, monitor)
            outputs = [
                values if self._plan.by_location else (values * shares).sum(axis=1, keepdims=True)
                for values in block.outputs()
            ]
        by_run = np.transpose(outputs, (3, 0, 2, 1))
        return dict(zip(numbers, zip(by_run, block.focus.events, strict=True), strict=True))


def _rests(
    division: Division, background: Background, job: Job, allowance: float, monitor: Monitor
) -> Callable[[int], Evolving]:
    """What makes the rest for so many runs."""
    if background.method is master.METHOD:
        return partial(master.population, division, division.rest, allowance=allowance)
    if background.method is not moments.METHOD:
        return partial(Fluid, division, division.rest)
    uptakes = (e for each in responses(division).values() for r in each for e in (r.rate, r.wear))
    bodies = (field.body for field in division.fields.values())
    wanted = [*bodies, *division.measured, *uptakes]
    job = replace(job, options=background.options)
    return partial(moments.populations(division, wanted, job, monitor), division.rest)


def _widths(division: Division, background: Background, focus: Network) -> tuple[int, int]:
    """How many runs make a block, and how many may share a rest. Few, if a run is heavy by itself."""
    individuals = Changer(focus).start().counts.sum() + 1
    pool = _power_of_two(min(_WIDEST_POOL, _INDIVIDUALS_IN_A_BLOCK / individuals))
    block = _power_of_two(min(pool, _WIDEST_BLOCK, _COST_OF_A_BLOCK / (background.cost * len(division.rest))))
    return block, pool if may_pool(division) else block


def _power_of_two(most: float) -> int:
    return 2 ** int(math.log2(max(most, 1)))


def _group_of(number: int, width: int) -> range:
    first = number - number % width
    return range(first, first + width)


def _remarks(division: Division, background: Background) -> Iterator[Diagnostic]:
    hint = "check the result with `slang compare`"
    inside, size = len(division.focus), division.network.space.size
    rest = f"`{background.method.name}`" + (", as one typical location" if len(division.rest) == 1 else "")
    yield Diagnostic(None, f"{inside:,} of {size:,} locations are exact, and the rest follows {rest}")
    yield from averaging_warnings(division)
    for reaction in blurring_reactions(division):
        message = (
            f"the focus acts on `{reaction.name}` as a smooth rate, so the least outbreak seeds the rest"
        )
        yield Diagnostic("W0901", message, reaction.span, hint)
    for event in division.events:
        if isinstance(event.trigger, When) and division.fields_read([event.trigger.condition]):
            message = (
                "this event is looked at between coupling steps, and counts the rest by its expected total"
            )
            yield Diagnostic("W0901", message, event.change.span, hint)
