"""Time in the propensities: how far a step may go and miss nothing.

Each part of a propensity or a condition that reads the time and no count is bounded by interval arithmetic
over the span that is tried. A span is smooth if all such parts vary little in it, bend less, and have bounds
hardly wider than their values at its ends. The bounds are guaranteed, so no pulse can hide between the times
that a step reads.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from slang.compiler.native.folding import Input
from slang.compiler.native.function import Code
from slang.compiler.series import NO_SERIES, SeriesTable, next_knot, series_at
from slang.compiler.system import ReactionSystem
from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at
from slang.jit.record import Floats, Record
from slang.methods.tau.steps import next_float
from slang.network.algebra.intervals import Bounds, Encloser
from slang.network.analysis import mirrored
from slang.network.expressions import Apply, Count, Expr, Number, Series, Time, apply, contains, fold, rewrite
from slang.network.records import Network, Scope
from slang.numerics.ode.function import NO_FUNCTION, Function, evaluate
from slang.numerics.ode.stepper import just_before

_SMALL_BESIDE_PEAK = 1e-6
_SMALL = 1e-15


class Clock(Record):
    series: SeriesTable
    readings: Floats
    """The time and each series, at the start, the middle and the end of a span."""
    roughness: Function
    """Gives the size of each part, and then how far each is from smooth."""
    measures: Floats
    peaks: Floats
    span_end: float
    last_time: float
    """The last float in the span."""
    width: float

    def __init__(self, network: Network, roughness: Function = NO_FUNCTION) -> None:
        """It has still to be given its series."""
        lengths = {"readings": 3 * (1 + len(network.series)), "measures": roughness.outputs}
        arrays = {name: np.zeros(length) for name, length in lengths.items()}
        super().__init__(
            series=NO_SERIES, roughness=roughness, peaks=np.zeros(roughness.outputs // 2), **arrays
        )


def readings_at(network: Network, instant: str) -> dict[Expr, Input]:
    clocks = [Time(), *map(Series, network.series)]
    return {clock: Input(f"`{instant} {k}") for k, clock in enumerate(clocks)}


def roughness_code(system: ReactionSystem, steering: Iterable[Expr]) -> Code | None:
    finder = _Parts(system)
    parts = list(dict.fromkeys(part for expr in steering for part in finder.of(expr)))
    instants = [readings_at(system.network, name) for name in ("start", "middle", "end")]
    measures = [_measures(part, is_sharp, instants) for part, is_sharp in parts]
    inputs: dict[Expr, Scope] = {reading: Scope.GLOBAL for each in instants for reading in each.values()}
    scopes = [system.scope(part) for part, _ in parts]
    outputs = [each[k] for k in (0, 1) for each in measures]
    return Code(system.network, outputs, scopes * 2, inputs) if parts else None


class _Parts:
    """Finds the largest parts that read the time and no count.

    A part is sharp if it meets a count in anything but a sum, a product or a quotient.
    """

    def __init__(self, system: ReactionSystem) -> None:
        self._system = system
        self._visited: set[tuple[Expr, bool]] = set()

    def of(self, expr: Expr, is_sharp: bool = False) -> Iterator[tuple[Expr, bool]]:
        system = self._system
        if (expr, is_sharp) in self._visited or not contains(expr, (Time, Series)):
            return
        self._visited.add((expr, is_sharp))
        if (
            system.scope(expr) == Scope.EDGE
            and system.scope(there := mirrored(expr, system.parameters)) < Scope.EDGE
        ):
            expr = there
        is_on_pairs = system.network.space.is_complete and system.scope(expr) == Scope.EDGE
        if not contains(expr, Count) and not is_on_pairs:
            # The time itself has no bend to miss, and the guards bound what it does with counts.
            yield from [] if is_sharp and expr == Time() else [(expr, is_sharp)]
            return
        is_sharp |= isinstance(expr, Apply) and expr.operator not in ("+", "*", "/", "if")
        for child in expr.children:
            yield from self.of(child, is_sharp and not is_on_pairs)


def _measures(part: Expr, is_sharp: bool, instants: list[dict[Expr, Input]]) -> tuple[Expr, Expr]:
    def known(node: Expr) -> Bounds | None:
        # A span ends at the next knot, so a series is a straight line in it.
        ends = (instants[0][node], instants[2][node]) if node in instants[0] else None
        return ends and Bounds(apply("min", *ends), apply("max", *ends))

    first, middle, last = (rewrite(part, readings.get) for readings in instants)
    low, high = Encloser(known)(part)
    change = apply("abs", apply("-", last, first))
    size = fold("max", (apply("abs", value) for value in (first, middle, last)))
    hidden = apply("-", apply("-", high, low), change)
    bend = apply("abs", apply("-", apply("-", last, middle), apply("-", middle, first)))
    weighted = (1.0 if is_sharp else 0.25, change), (4.0, hidden), (16.0, bend)
    # A measure that is NaN says nothing.
    measures = (
        apply("if", apply(">", each, Number(0.0)), apply("*", Number(weight), each), Number(0.0))
        for weight, each in weighted
    )
    return size, fold("max", measures)


@inline
def reset_clock(clock: Clock) -> None:
    clock.span_end, clock.last_time, clock.width = -math.inf, math.inf, 0.0
    for part in range(clock.roughness.outputs // 2):
        clock.peaks[part] = 0.0


@subroutine
def open_span(clock: Clock, time: float, epsilon: float) -> None:
    """Find the end of a smooth span. Where a part jumps, that is the very first time with the new value."""
    if not clock.roughness.outputs:
        clock.span_end = clock.last_time = clock.width = math.inf
        return
    smooth = time
    farthest = max(time + 4.0 * clock.width if clock.width else time + 1.0, next_float(time))
    tried = rough = min(farthest, next_knot(clock.series, time))
    while smooth < tried <= rough:
        roughness = _roughness_of(clock, time, tried) / epsilon
        if roughness <= 1.0:
            smooth = tried
            _note_peaks(clock)
        else:
            rough = tried
        tried = smooth + (rough - smooth) / 2.0
        if 0.25 < roughness <= 1.0 or tried == rough:
            break
    clock.span_end = smooth if smooth > time else rough
    clock.last_time = just_before(clock.span_end)
    clock.width = max(clock.span_end - time, clock.width / 4.0)


@subroutine
def _roughness_of(clock: Clock, start: float, end: float) -> float:
    """The worst measure, relative to its part's size."""
    last, series, parts = max(start, just_before(end)), clock.series, clock.roughness.outputs // 2
    for instant, time in enumerate((start, start + (last - start) / 2.0, last)):
        readings = at(clock.readings, instant * (1 + series.count))
        readings[0] = time
        for k in range(series.count):
            readings[1 + k] = series_at(series, k, time)
    evaluate(clock.roughness, start, clock.readings, clock.measures)
    worst = 0.0
    for part in range(parts):
        size = max(clock.measures[part], _SMALL_BESIDE_PEAK * clock.peaks[part], _SMALL)
        if clock.measures[parts + part] > worst * size:
            worst = clock.measures[parts + part] / size
    return worst


@inline
def _note_peaks(clock: Clock) -> None:
    for part in range(clock.roughness.outputs // 2):
        if clock.peaks[part] < clock.measures[part] < math.inf:
            clock.peaks[part] = clock.measures[part]
