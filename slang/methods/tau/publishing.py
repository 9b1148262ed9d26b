"""Rewrites what a location reads of others as values that those publish."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from slang.compiler.couplings import Coupling, beyond_border
from slang.compiler.native.folding import Arrivals, AtFarEnd, Folder, is_fixed
from slang.compiler.native.local import IS_INSIDE, Line, Register
from slang.compiler.signs import Signs
from slang.compiler.system import ReactionSystem
from slang.network.algebra.intervals import Bounds, Encloser
from slang.network.analysis import at_near_end, has_absorbing_border
from slang.network.expressions import (
    ONE,
    ZERO,
    Aggregate,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Number,
    Param,
    Series,
    Time,
    Total,
    add,
    apply,
    walk,
)

_SLIGHT = 1 / 16
LATER = Register("`later", place=0)
"""The end of a span of time. Each series follows, now and then, and after those come the totals."""


@dataclass(frozen=True)
class Reading:
    """How the neighbours read a line. If it is in a weighted sum, that is `field`."""

    line: int
    is_incoming: bool = False
    weight: Expr = ONE
    field: Expr | None = None


class Publisher:
    def __init__(self, system: ReactionSystem, signs: Signs) -> None:
        network = system.network
        self._system, self._signs = system, signs
        self._folded = Folder(network.space, network.parameters)
        self._is_absorbing = has_absorbing_border(network.space)
        self._rewritten, self._ends = cache(self._rewrite), cache(self._find_ends)
        self.series = {
            Series(key): tuple(Register("`series", place=1 + 2 * k + end) for end in (0, 1))
            for k, key in enumerate(network.series)
        }
        self.lines: dict[Expr, int] = {}
        """Each comes after those that it reads."""
        self.totals: dict[int, Register] = {}
        self.readings: dict[Reading, None] = {}

    def __call__(self, expr: Expr) -> Expr:
        return self._rewritten(self._folded(expr))

    def line_of(self, value: Expr) -> int:
        return self._line(self._folded(value))

    def keenness(self, rates: Sequence[Expr], looks: Sequence[Expr]) -> Expr:
        """Whether a slight change in the sums that some rewritten values read could change them much."""
        sums = {*self.totals.values(), *(each.field for each in self.readings)}

        def known(node: Expr) -> Bounds | None:
            slack = apply("*", Number(_SLIGHT), apply("abs", node))
            return Bounds(apply("-", node, slack), apply("+", node, slack)) if node in sums else None

        enclose = Encloser(known)
        steep = [
            apply("not", apply("<=", apply("-", high, low), apply("*", Number(8 * _SLIGHT), high)))
            for low, high in map(enclose, rates)
        ]
        return apply("!=", add(*steep, *(apply("!=", *enclose(look)) for look in looks)), ZERO)

    @property
    def registers(self) -> int:
        return 1 + 2 * len(self.series) + len(self.totals)

    @property
    def depth(self) -> int:
        """How many rounds it takes until all that is published is up to date."""
        depths: list[int] = []
        totals: dict[Expr, int] = {register: line for line, register in self.totals.items()}
        for value in self.lines:
            read = (node.place if isinstance(node, Line) else totals.get(node) for node in walk(value))
            depths.append(1 + max((depths[line] for line in read if line is not None), default=0))
        return max(depths, default=0)

    def _rewrite(self, node: Expr) -> Expr:
        match node:
            case _ if is_fixed(node):
                return node
            case Series():
                return self.series[node][0]
            case Apply("-", (Total(body) as total, own)) if own == body:
                # What the total has of this location is what it has published.
                others = apply("-", self._rewritten(total), Line("", place=self._line(body)))
                return apply("max", others, ZERO) if self._signs.is_nonnegative(body) else others
            case Total(body):
                line = self._line(body)
                return self.totals.setdefault(line, Register("`total", place=self.registers))
            case Coupling(body, weight, is_incoming):
                line = self._line(body)
                term = self._inside(Line("", True, line), ZERO)
                if weight != ONE:
                    term = apply("if", apply("and", weight, term), apply("*", weight, term), ZERO)
                field = Arrivals(term) if is_incoming else EdgeSum(term)
                self.readings[Reading(line, is_incoming, weight, field)] = None
                return field
            case AtFarEnd(body):
                return self._at_far_end(body, body)
            case _ if self._ends(node) == {True}:
                there = at_near_end(node)
                return self._at_far_end(there, beyond_border(there))
        return node.with_children(tuple(map(self._rewritten, node.children)))

    def _line(self, value: Expr) -> int:
        rewritten = self._rewritten(value)
        return self.lines.setdefault(rewritten, len(self.lines))

    def _at_far_end(self, value: Expr, outside: Expr) -> Expr:
        line = self._line(value)
        self.readings[Reading(line)] = None
        return self._inside(Line("", True, line), outside)

    def _inside(self, line: Line, outside: Expr) -> Expr:
        return apply("if", IS_INSIDE, line, self._rewritten(outside)) if self._is_absorbing else line

    def _find_ends(self, node: Expr) -> frozenset[bool]:
        """Whether it reads the far end, and whether it reads anything else but global parameters."""
        if isinstance(node, Count | Param) and node.far:
            return frozenset([True])
        if isinstance(node, Aggregate | Count | Time | Series | Register):
            return frozenset([False])
        if isinstance(node, Param):
            return frozenset([False] if self._system.scope(node) else [])
        return frozenset().union(*map(self._ends, node.children))
