"""Warns where a chance that was too small to keep could have grown into something that matters.

The projection bounds the error of every chance, but not that of a mean: a chance of 1e-26 of 1e26 individuals
adds 1 to it. And where locations are coupled, any chance at all may seed them all. So when the mean of a
species that can multiply has fallen near the allowance, the fluid limit is followed from there with what may
have been left out. That is one individual with that chance, or among coupled locations a mean of that size.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from slang.diagnostics import Diagnostic, SolveError
from slang.engine.integration.failure import regrowth_warning
from slang.engine.job import Monitor
from slang.engine.options import Options
from slang.meanfield.counts import Fluid
from slang.meanfield.limit import followed_species
from slang.methods.master.events import solver_of
from slang.network.expressions import Count, Param, species_read

if TYPE_CHECKING:
    from slang.methods.master.distribution import Distribution

_LOW = 100
"""In allowances."""
_STEPS_BETWEEN_LOOKS = 4
_NOTICEABLE, _NOTICEABLE_PART = 1e-4, 1e-2
_LOOKS, _MOST_FALLS = 50, 6
_ROUGHLY = Options(rtol=1e-3)


@dataclass(frozen=True)
class _Fall:
    time: float
    run: slice
    means: np.ndarray
    is_low: np.ndarray
    """Both are [species, class], in the lanes `run`."""


class Troughs:
    """Keeps the first fall, and another whenever the counts that are low have doubled in number."""

    def __init__(self, distribution: Distribution) -> None:
        self._distribution, model = distribution, distribution.model
        self._species = [k for k in followed_species(model) if k in distribution.variables.tracked]
        self._every = [distribution.averager(Count(k)) for k in range(len(model.network.species))]
        self._was_high = np.zeros((len(self._every), distribution.lanes), dtype=bool)
        self._falls: list[_Fall] = []
        self._steps = self._fallen = 0

    def look(self, time: float, y: np.ndarray) -> None:
        """After each step."""
        self._steps += 1
        if not self._species or self._steps % _STEPS_BETWEEN_LOOKS != 1:
            return
        distribution = self._distribution
        distribution.load(time, y)
        is_low = np.zeros_like(self._was_high)
        for k in self._species:
            is_high = self._every[k]() > _LOW * distribution.allowance
            self._was_high[k] |= is_high
            is_low[k] = self._was_high[k] & ~is_high
        fallen = int(is_low.sum())
        self._fallen = min(self._fallen, fallen)
        if fallen and fallen >= 2 * self._fallen:
            run = slice(int(is_low.sum(axis=0).argmax()) % distribution.runs, None, distribution.runs)
            self._falls[_MOST_FALLS - 1 :] = [_Fall(time, run, self._means()[:, run], is_low[:, run])]
            self._fallen = fallen

    def warning(self, monitor: Monitor) -> Diagnostic | None:
        """At the last time, which the distribution has loaded."""
        falls = (fall for fall in self._falls if self._may_have_turned(fall))
        return next(filter(None, (self._regrowth(fall, monitor) for fall in falls)), None)

    def _means(self) -> np.ndarray:
        return np.array([mean() for mean in self._every])

    def _may_have_turned(self, fall: _Fall) -> bool:
        """What was falling goes on falling, unless something that the rates read has changed."""
        distribution = self._distribution
        network = distribution.model.network
        if network.has_timed_rates or network.events:
            return True
        read = sorted(species_read(reaction.rate for reaction in network.reactions))
        has_moved = (
            np.abs(self._means()[:, fall.run] - fall.means) > _NOTICEABLE_PART * fall.means + _NOTICEABLE
        )
        return bool((has_moved & ~fall.is_low)[read].any())

    def _regrowth(self, fall: _Fall, monitor: Monitor) -> Diagnostic | None:
        distribution, model = self._distribution, self._distribution.model
        if any(field.is_joint for field in model.fields.values()):
            # There is no fluid limit to ask.
            return self._message(int(fall.is_low.any(axis=1).argmax()), distribution.time)
        is_coupled = any(model.is_moving_field(Param(key)) for key in distribution.rate_fields)
        seed = distribution.allowance if is_coupled else 1.0
        fluid, members = Fluid(model, np.arange(len(model.classes)), 1), distribution.members
        start = np.repeat(fall.means.mean(axis=1, keepdims=True), fluid.lanes, axis=1)
        start[:, members] = np.where(fall.is_low, seed, fall.means)
        times = np.linspace(0, distribution.time, _LOOKS + 1)
        own = Monitor(cancelled=monitor.cancelled)
        solver = solver_of(fluid, times, _ROUGHLY, own)
        with suppress(SolveError):
            solver.advance(fall.time)
            solver.restart(start.ravel())
            own.notes.clear()
            for time in times[times > fall.time]:
                means = solver.advance(time).reshape(start.shape)[:, members]
                missed = means * fall.is_low * (distribution.allowance / seed)
                if missed.max() > max(_NOTICEABLE, 10 * _LOW * distribution.allowance):
                    return self._message(int(missed.max(axis=1).argmax()), time)
                if own.notes:  # It is too low even for the fluid limit, and would grow.
                    return self._message(int(fall.is_low.any(axis=1).argmax()), time)
        return None

    def _message(self, species: int, time: float) -> Diagnostic:
        network = self._distribution.model.network
        message = regrowth_warning(f"the mean of `{network.species[species].name}`", time).message
        makers = (
            r for r in network.reactions for t in r.stoichiometry if t.species == species and t.amount > 0
        )
        hint = "`ode` follows a mean far deeper; if it should come back, give it a small inflow"
        return Diagnostic("W0705", message, next((each.span for each in makers), None), hint)
