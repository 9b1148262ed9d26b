"""Shortens a coupling step so that it passes over no threshold, band or pulse.

Each side solves its own rates, but knows the other only at the ends of a step. So the sharp parts of what
passes between them are bounded over the coming step by interval arithmetic, with each count and field carried
on along its trend, and half as far again. The step is halved until no part can change much in it. An edge has
to be crossed in the end. That is allowed to a step that is short, and far shorter than any band near by.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from slang.compiler.system import ReactionSystem, compiled
from slang.diagnostics import Diagnostic, Span
from slang.engine.integration.sharp import sharp_parts
from slang.engine.job import Monitor
from slang.meanfield.local import structural
from slang.meanfield.sites import Lifted
from slang.methods.hybrid.division import Division, coupled_species
from slang.methods.hybrid.whens import level_of
from slang.network.algebra.intervals import Bounds, Encloser
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import (
    Apply,
    Count,
    Expr,
    Param,
    Series,
    Time,
    apply,
    contains,
    rewrite,
    species_read,
)
from slang.network.records import Change, Parameter, Scope, When

FINE = 1 / 32
_COARSE = 1 / 4
"""The parts of a usual step that may cross an edge: where the other side feels it at once, and elsewhere."""
_FINEST = 1e-9
_AHEAD = 1.5
_CLEAR = 256
"""A band takes at least so many of the steps that cross its edges."""
_GROWTH = 8
_FAINT = 0.01
_CREDIT, _INCOME = 2500, 1

Found = tuple[tuple[Expr, ...], ...]
"""The sharp parts of each root."""
Lines = Mapping[Expr, tuple[np.ndarray | float, np.ndarray | float]]
"""The value of each leaf in each site, and its trend."""


@dataclass(frozen=True)
class Part:
    bounds: Bounds
    span: Span
    is_shared: bool
    """Whether the other side, or a `when`, feels it at once."""
    is_sent: bool
    """Whether a field sums it."""
    feels_focus: bool
    """Whether the focus's own jumps can turn it unawares. Its kernel follows all that stays within it."""
    counts_turns: bool


class SharpParts:
    """`leaves` are what they read. Their bounds read the parameters in `ranges`."""

    def __init__(self, division: Division, handled: tuple[Change, ...], found: Found) -> None:
        self.ranges: dict[Expr, Bounds] = {}
        self.parts: list[Part] = []
        lifted, _ = _lifted(division, handled)
        names: dict[Expr, Expr] = {name: leaf for leaf, name in lifted.leaves.items()}
        enclose, seen = Encloser(self._range), set()
        for (_, span, is_shared, is_sent), parts in zip(_roots(division, handled), found, strict=True):
            for part in (rewrite(each, names.get) for each in parts if contains(each, Count)):
                if (part, is_sent) not in seen:
                    seen.add((part, is_sent))
                    is_remainder = isinstance(part, Apply) and part.operator == "%"
                    value = apply("floor", apply("/", *part.children)) if is_remainder else part
                    feels_focus = is_sent or bool(division.fields_read([part]))
                    self.parts.append(
                        Part(enclose(value), span, is_shared, is_sent, feels_focus, is_remainder)
                    )
        self.leaves: list[Expr] = [leaf for leaf in self.ranges if isinstance(leaf, Count | Param)]
        self.fields = division.fields_read(self.leaves)
        self.species = sorted(species_read([*self.leaves, *(division.fields[k].body for k in self.fields)]))
        keys = (end.key for ends in self.ranges.values() for end in ends if isinstance(end, Param))
        self.parameters = {key: Parameter(key, Scope.GLOBAL, np.zeros(()), is_assigned=True) for key in keys}

    def _range(self, node: Expr) -> Bounds | None:
        if not isinstance(node, Count | Param | Time | Series):
            return None
        number = len(self.ranges)
        return self.ranges.setdefault(node, Bounds(Param(f"low {number}"), Param(f"high {number}")))


_sharp_parts_of = structural(SharpParts)


def sharp_parts_of(division: Division, handled: tuple[Change, ...]) -> SharpParts:
    """The events in `handled` need no look between steps. What is sharp may depend on a value."""
    lifted, roots = _lifted(division, handled)
    return _sharp_parts_of(division, handled, _sharp(lifted.bound(division, 2), roots))


@structural
def _lifted(division: Division, handled: tuple[Change, ...]) -> tuple[Lifted, tuple[Expr, ...]]:
    """An assigned parameter is taken to move, since each run may have its own."""
    assigned = {Param(key) for key, each in division.network.parameters.items() if each.is_assigned}
    roots = [rewrite(root, level_of) for root, *_ in _roots(division, handled)]

    def moves(leaf: Expr) -> bool:
        return isinstance(leaf, Count) or division.is_moving_field(leaf) or leaf in assigned

    lifted = Lifted(division, roots, moves)
    return lifted, tuple(map(lifted, roots))


def _roots(division: Division, handled: tuple[Change, ...]) -> Iterator[tuple[Expr, Span, bool, bool]]:
    """What may be sharp, with its line and the two flags of a `Part`. What is shared comes first."""
    shared = [(each.rate, each.span) for each in division.reactions if division.fields_read([each.rate])]
    for event in division.events:
        if isinstance(event.trigger, When) and event.change not in handled:
            shared.append((event.trigger.condition, event.change.span))
    for expr, span in shared:
        yield expr, span, True, False
        yield from ((division.fields[key].body, span, True, True) for key in division.fields_read([expr]))
    coupled = coupled_species(division)
    for reaction in division.reactions:
        if any(term.species in coupled for term in reaction.stoichiometry):
            yield reaction.rate, reaction.span, False, False


@compiled
def _sharp(system: ReactionSystem, roots: tuple[Expr, ...]) -> Found:
    return tuple(tuple(sharp_parts(system, [root])) for root in roots)


class Lookout:
    """Follows one block of runs. `is_abrupt` says whether a field may jump in the step that it last gave."""

    def __init__(self, sharp: SharpParts, division: Division, leap: float, monitor: Monitor) -> None:
        self._sharp, self._space, self._leap, self._monitor = sharp, division.network.space, leap, monitor
        self._peaks = [0.0] * len(sharp.parts)
        self._last, self._credit = math.inf, _CREDIT
        self.is_abrupt = False

    def step(self, usual: float, sure: Lines, likely: Lines, grain: float) -> float:
        """`likely` has the focus's expected drift too. It comes in jumps, which steps of `grain` resolve."""
        floor = usual * (_FINEST if self._credit > 0 else FINE)
        step = usual
        while step > max(_GROWTH * self._last, floor):
            step /= 2
        for lines, least in (likely, max(grain, floor)), (sure, floor):
            parts = [k for k, part in enumerate(self._sharp.parts) if part.feels_focus or lines is sure]
            while parts and (culprit := self._objection(parts, lines, step, usual)) and step > least:
                step /= 2
                if self._credit == 1 and step < usual * FINE / 2:
                    self._give_up(culprit)
        if self._credit > 0:
            self._credit = max(self._credit - 1, 1) if step < usual * FINE / 2 else self._credit + _INCOME
        self._last = step
        return step

    def _objection(self, parts: list[int], lines: Lines, step: float, usual: float) -> Part | None:
        """A part that forbids the step. It is bounded over that, a usual step, a window and its ends."""
        reach = _CLEAR * step
        spans = np.array(
            [[0, 0, -reach, -reach, reach], [_AHEAD * step, _AHEAD * usual, reach, -reach, reach]]
        )
        values: dict[str, np.ndarray] = {}
        for leaf, (now, trend) in lines.items():
            ends = now + trend * spans[:, :, None]
            if isinstance(leaf, Count):
                ends = np.maximum(ends, 0.0)
            values |= dict(zip(_keys(self._sharp.ranges[leaf]), (ends.min(0), ends.max(0)), strict=True))
        evaluator = Evaluator(self._space, self._sharp.parameters, {}, State(np.empty(0), 0.0, values))
        self.is_abrupt = False
        for k in parts:
            part = self._sharp.parts[k]
            low, high = np.broadcast_arrays(*map(evaluator.at_locations, part.bounds))
            sizes = np.nan_to_num(np.maximum(np.abs(low[:2]), np.abs(high[:2])), posinf=0.0)
            self._peaks[k] = max(self._peaks[k], sizes[1].max())
            slack = 0.5 if part.counts_turns else min(self._leap, 0.5) * (sizes[0] + _FAINT * self._peaks[k])
            is_rough = high[0] - low[0] > slack
            if not is_rough.any():
                continue
            hidden = np.maximum(high[2] - high[3:].max(axis=0), low[3:].min(axis=0) - low[2])
            is_narrow = high[2] - low[2] > 1 if part.counts_turns else hidden > slack
            self.is_abrupt |= part.is_sent
            if step > usual * (FINE if part.is_shared else _COARSE) or (is_rough & is_narrow).any():
                return part
        return None

    def _give_up(self, part: Part) -> None:
        self._credit = 0
        message = "this turns too often for the coupling steps to follow, so they may pass over some of it"
        self._monitor.note(Diagnostic("W0902", message, part.span, "check the result with `--method ssa`"))


def _keys(ends: Bounds) -> list[str]:
    return [node.key for node in ends if isinstance(node, Param)]
