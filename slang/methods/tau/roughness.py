"""The parts of rates and conditions that read the time and no count, and how rough each is over a span."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator
from functools import partial

import numpy as np

from slang.compiler.native.folding import Input
from slang.compiler.native.function import Code
from slang.compiler.system import ReactionSystem
from slang.network.algebra.intervals import Bounds, Encloser
from slang.network.analysis import mirrored
from slang.network.expressions import (
    ONE,
    ZERO,
    Apply,
    Count,
    Expr,
    Number,
    Param,
    Series,
    Time,
    apply,
    contains,
    fold,
    rewrite,
)
from slang.network.records import Network, Scope

SIZE, ROUGHNESS, FIRST_VALUE, LAST_VALUE, MEASURES = range(5)
_NEGLIGIBLE = Number(1e-15)
"""Of the most that a part can ever be, or of 1."""
_EVER = Bounds(ZERO, Number(1e12))


def readings_at(network: Network, instant: str) -> dict[Expr, Input]:
    clocks = [Time(), *map(Series, network.series)]
    return {clock: Input(f"`{instant} {k}") for k, clock in enumerate(clocks)}


class Roughness:
    """`code` reads the clocks at the start, the middle and the end of a span, and gives [measure, part].

    A part is sharp if it meets a count in anything but a sum, a product or a quotient.
    """

    def __init__(self, system: ReactionSystem, steering: Iterable[Expr], guarded: Container[Expr]) -> None:
        self._system, self._guarded = system, guarded
        self._visited: set[tuple[Expr, bool, bool]] = set()
        self._instants = [readings_at(system.network, name) for name in ("start", "middle", "end")]
        found = list(dict.fromkeys(part for expr in steering for part in self._find(expr)))
        self.parts = [part for part, _, _ in found]
        inputs: dict[Expr, Scope] = {
            reading: Scope.GLOBAL for each in self._instants for reading in each.values()
        }
        measures, scopes = (
            [self._measures(part, is_sharp) for part, is_sharp, _ in found],
            list(map(system.scope, self.parts)),
        )
        outputs = [each[k] for k in range(MEASURES) for each in measures]
        self.code = Code(system.network, outputs, scopes * MEASURES, inputs) if found else None
        lengths = np.diff(self.code.offsets[: len(found) + 1] if self.code else [0])
        places = [
            np.arange(n) if is_own else np.full(n, -1)
            for n, (_, _, is_own) in zip(lengths, found, strict=True)
        ]
        self.owners = np.concatenate([np.empty(0, dtype=np.int64), *places])
        """The location that each value bears on, or -1 for any."""

    def _find(
        self, expr: Expr, is_sharp: bool = False, is_guarded: bool = False
    ) -> Iterator[tuple[Expr, bool, bool]]:
        system = self._system
        if (expr, is_sharp, is_guarded) in self._visited or not contains(expr, (Time, Series)):
            return
        self._visited.add((expr, is_sharp, is_guarded))
        is_own, is_guarded = system.scope(expr) == Scope.LOCATION, is_guarded or expr in self._guarded
        if system.scope(expr) == Scope.EDGE and not contains(expr, Count):
            there = mirrored(expr, system.parameters)
            expr = there if system.scope(there) < Scope.EDGE else expr
        is_on_pairs = system.network.space.is_complete and system.scope(expr) == Scope.EDGE
        if not contains(expr, Count) and not is_on_pairs:
            # The time itself has no bend to miss, where a guard bounds what it does with counts.
            yield from [] if is_guarded and expr == Time() else [(expr, is_sharp, is_own)]
            return
        is_sharp |= isinstance(expr, Apply) and expr.operator not in ("+", "*", "/", "if")
        for child in expr.children:
            yield from self._find(child, is_sharp, is_guarded)

    def _measures(self, part: Expr, is_sharp: bool) -> list[Expr]:
        first, middle, last = (rewrite(part, readings.get) for readings in self._instants)
        low, high = Encloser(self._in_span)(part)
        change = apply("abs", apply("-", last, first))
        most = Encloser(self._ever)(apply("abs", part)).high
        least = apply("*", _NEGLIGIBLE, apply("if", apply("<", most, ONE), most, ONE))
        size = fold("max", (least, *(apply("abs", value) for value in (first, middle, last))))
        hidden = apply("-", apply("-", high, low), change)
        bend = apply("abs", apply("-", apply("-", last, middle), apply("-", middle, first)))
        weighted = (1.0 if is_sharp else 0.25, change), (4.0, hidden), (16.0, bend)
        # A measure that is NaN says nothing.
        known = (
            apply("if", apply(">", each, ZERO), apply("*", Number(weight), each), ZERO)
            for weight, each in weighted
        )
        return [size, fold("max", known), first, last]

    def _in_span(self, node: Expr) -> Bounds | None:
        """A span ends at the next knot, so a series is a straight line in it."""
        start, _, end = self._instants
        return Bounds(*(apply(k, start[node], end[node]) for k in ("min", "max"))) if node in start else None

    def _ever(self, node: Expr) -> Bounds | None:
        if not isinstance(node, Series):
            return _EVER if isinstance(node, Time) else None
        key = f"`largest {node.key}"
        if key not in self._system.parameters:
            self._system.derived(key, Scope.GLOBAL, partial(_largest, node.key))
        return Bounds(apply("neg", Param(key)), Param(key))


def _largest(key: str, bound: Network) -> np.ndarray:
    return np.array(abs(bound.series[key].values).max())
