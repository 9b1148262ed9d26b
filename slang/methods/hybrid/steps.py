"""How long a coupling step may be.

As in the leap condition of tau-leaping (Cao, Gillespie and Petzold 2006), a step is held so short that no
count changes by more than a set part of itself, so that the fields which each side holds still stay close.
"""

from __future__ import annotations

import math

import numpy as np

from slang.engine.job import Monitor
from slang.meanfield.counts import Fluid
from slang.meanfield.population import Averager, Evolving, Subpopulation
from slang.methods.hybrid.division import Division, coupled_species
from slang.methods.hybrid.lookout import FINE, Lines, Lookout, sharp_parts_of
from slang.network.expressions import Count, Expr, Param, Series, Time

_NUDGE = 1e-6


class StepControl:
    """In a step, at most the part `leap` of any count comes or goes, even with one more of every agent.

    That one more foresees how fast an outbreak would grow where there is none yet.
    """

    def __init__(
        self, division: Division, focus: Subpopulation, rest: Evolving, leap: float, monitor: Monitor
    ) -> None:
        self._leap, self._sides, self._rest = leap, (focus, rest), rest
        self._all = Fluid(division, np.append(division.focus, division.rest), rest.runs)
        self._species = coupled_species(division)
        self._counts = {k: self._on_both_sides(Count(k)) for k in self._species}
        self._means = np.zeros((len(division.network.species), self._all.lanes))
        # One more in a compartment that is kept empty would only be drained at full speed.
        self._more = np.ones((len(self._means), 1))
        self._more[[k for k in self._all.drained if k not in self._all.followed]] = 0
        assigned = (key for key, parameter in division.network.parameters.items() if parameter.is_assigned)
        self._parameters = {key: self._on_both_sides(Param(key)) for key in assigned}
        self.sharp = sharp_parts_of(division, tuple(event.change for event in rest.watched))
        self.lookout = Lookout(self.sharp, division, leap, monitor)
        self._leaves = {leaf: self._on_both_sides(leaf) for leaf in self.sharp.leaves}
        self._last: tuple[float, np.ndarray] | None = None

    def forget(self) -> None:
        """An event may have changed the counts."""
        self._last = None

    def usual_step(self, time: float, horizon: float) -> float:
        """`horizon` is a time up to which rates that read the time do nothing that the ends don't show."""
        for species, mean in self._counts.items():
            self._means[species] = mean()
        counts = self._means + self._more
        self._all.values |= {key: mean() for key, mean in self._parameters.items()}
        step = min(self._step_at(time, counts), horizon - time)
        while self._all.network.has_timed_rates and step > 2 * self._step_at(
            math.nextafter(time + step, time), counts
        ):
            step /= 2
        return step

    def short_of_edges(self, time: float, usual: float) -> float:
        """The `usual_step` just given, or a shorter one. The fields that sharp parts read must be coupled."""
        if not self.sharp.parts:
            return usual
        self._all.refresh(time, self._means)
        drift = np.nan_to_num(self._all.slope(), posinf=0.0, neginf=0.0).reshape(self._means.shape)
        if self._last is not None:
            # The fluid limit may be far slower than a rest that has a distribution.
            seen = (self._means - self._last[1]) / (time - self._last[0])
            is_faster = (np.abs(seen) > np.abs(drift)) & (np.arange(self._all.lanes) >= self._sides[0].lanes)
            drift = np.where(is_faster, seen, drift)
        self._last = time, self._means.copy()
        in_focus = drift[self.sharp.species, : self._sides[0].lanes]
        jumps = np.abs(in_focus).reshape(-1, self._rest.runs).sum(axis=0).max()
        likely = self._lines(time, drift, _NUDGE * usual)
        drift[:, : self._sides[0].lanes] = 0
        sure = self._lines(time, drift, _NUDGE * usual)
        return self.lookout.step(usual, sure, likely, FINE / jumps if jumps else math.inf)

    def _lines(self, time: float, drift: np.ndarray, nudge: float) -> Lines:
        """The sites are the lanes of both sides, and then the rest's states if they time anything."""
        sketch, leaves, ends = self._all, self.sharp.leaves, []
        for ahead in (0.0, nudge):
            sketch.load(time + ahead, self._means + ahead * drift)
            sketch.couple(self.sharp.fields)
            ends.append([sketch.evaluate(leaf, sketch.counts) for leaf in leaves])
        values = [mean() for mean in self._leaves.values()]
        trends = [np.broadcast_to((b - a) / nudge, sketch.lanes) for a, b in zip(*ends, strict=True)]
        if self._rest.still and any(isinstance(leaf, Time | Series) for leaf in self.sharp.ranges):
            count, read = self._rest.sites(leaves)
            for k, (leaf, value) in enumerate(zip(leaves, read(), strict=True)):
                trend = np.resize(trends[k][-self._rest.lanes :], count) * (not isinstance(leaf, Count))
                values[k], trends[k] = np.append(values[k], value), np.append(trends[k], trend)
        lines: dict[Expr, tuple[np.ndarray | float, np.ndarray | float]] = {}
        for leaf in self.sharp.ranges:
            if isinstance(leaf, Time):
                lines[leaf] = time, 1.0
            elif isinstance(leaf, Series):
                series = sketch.network.series[leaf.key]
                lines[leaf] = series.at(time), (series.at(time + nudge) - series.at(time)) / nudge
        return lines | dict(zip(leaves, zip(values, trends, strict=True), strict=True))

    def _step_at(self, time: float, counts: np.ndarray) -> float:
        self._all.refresh(time, counts)
        turnover = self._all.turnover(self._species, self._means + 1)
        return self._leap / turnover if turnover else math.inf

    def _on_both_sides(self, expr: Expr) -> Averager:
        averagers = [side.averager(expr) for side in self._sides]
        return lambda: np.concatenate([average() for average in averagers])
