"""Rewrites sums over locations and edges into running sums, which an event changes by one term.

A total, or a sum over the neighbours of what each holds, is linear in its terms. After an event in one
location, adding that term's change gives what adding up all terms again would. A term that moves with
the time, such as `nb.I / nb.population`, has bounds over a window of time. Their sums bracket the true one.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from slang.compiler.couplings import Coupling, Factors
from slang.compiler.signs import Signs
from slang.compiler.system import ReactionSystem
from slang.methods.ssa.layout import (
    BOUNDED_COUPLING_SIZE,
    EXACT_COUPLING_SIZE,
    HIGH,
    LOW,
    SPREAD,
    SUM,
    TOTAL_SIZE,
)
from slang.network.algebra.conservation import change_at_ends
from slang.network.algebra.domains import may_leave_domain
from slang.network.algebra.intervals import Bounds, Encloser, is_never_negative
from slang.network.algebra.products import split
from slang.network.analysis import at_far_end, has_absorbing_border
from slang.network.expressions import (
    ONE,
    ZERO,
    EdgeSum,
    Expr,
    Param,
    Series,
    SetSum,
    Time,
    Total,
    apply,
    contains,
    product,
    rewrite,
    walk,
)
from slang.network.records import Network, Scope, SetCount

_SUMS = (EdgeSum, Total)


class Bracket(NamedTuple):
    """A sum over edges, and two couplings between which it stays for a window of time."""

    low: Expr
    high: Expr
    exact: Expr


class Sums:
    """Gathers a model's totals and couplings. A sum that fits neither stays, to be added up when it is read.

    If `is_plain`, no product is taken apart: that can turn 0/0 into NaN, or 0 into a negative rounding error.
    """

    def __init__(self, system: ReactionSystem, is_plain: bool) -> None:
        self._system = system
        self._is_plain = is_plain
        space = system.network.space
        self._edge_sums = system.edge_sums
        self.is_complete = space.is_complete
        # Beyond an absorbing border, a value is read partly here and partly from an empty location.
        self.is_absorbing = has_absorbing_border(space)
        self.coupling_size = (
            EXACT_COUPLING_SIZE if _holds_individuals(system.network) else BOUNDED_COUPLING_SIZE
        )
        self.totals: dict[Expr, list[Param]] = {}
        """The numbers kept for the total of each body."""
        self.couplings: dict[Coupling, list[Param]] = {}
        self.brackets: dict[Expr, Bracket] = {}
        """By the name that stands for each in a propensity."""
        self.clocks: dict[Expr, Bounds] = {}
        """The bounds of the time and of each series, over the window."""
        self.in_window = Encloser(lambda node: self.clock(node) if isinstance(node, Time | Series) else None)

    def clock(self, node: Expr) -> Bounds:
        if node not in self.clocks:
            self.clocks[node] = Bounds(*self._numbers(f"clock {len(self.clocks)}", 2, Scope.GLOBAL))
        return self.clocks[node]

    def for_propensities(self, expr: Expr) -> Expr:
        return self._reduced(expr, self._total, not self.is_absorbing)

    def without_couplings(self, expr: Expr) -> Expr:
        return self._reduced(expr, self._total, False)

    def for_outputs(self, expr: Expr) -> Expr:
        return self._reduced(expr, Total, False)

    def _reduced(self, expr: Expr, total: Callable[[Expr], Expr], has_couplings: bool) -> Expr:
        def rule(node: Expr) -> Expr | None:
            if not isinstance(node, _SUMS):
                return None
            if getattr(node, "far", False):
                near = self._reduced(EdgeSum(node.body), total, False)
                return at_far_end(near, self._system.parameters)
            if self._system.is_static(node):
                return self._system.constant(node)
            if isinstance(node, Total):
                return total(self._reduced(node.body, total, False))
            body = self._reduced(node.body, total, False) if self.is_complete else node.body
            products = self.factorise(body) if has_couplings or self.is_complete else None
            if products is None and has_couplings and (timed := self._timed_products(body)):
                return self._sum([(rewrite(part.here, rule), self._bracketed(part)) for part in timed])
            if products is None:
                return EdgeSum(self._reduced(node.body, total, False))
            pairs = [(rewrite(p.here, rule), self.over_edges(p.there, p.weight, total)) for p in products]
            return self._sum(pairs)

        return rewrite(expr, rule)

    def over_edges(
        self,
        there: Expr,
        weight: Expr,
        total: Callable[[Expr], Expr] | None = None,
        is_incoming: bool = False,
        is_checked: bool = False,
    ) -> Expr:
        """The sum of `weight * there`. With an absorbing border, it must be static and outgoing.

        If `there` `is_checked`, it is known to be 0 or more.
        """
        coupling = self._edge_sums.coupling(there, weight, is_incoming)
        if not isinstance(coupling, Coupling):
            assert coupling is not None
            return self._system.constant(coupling)
        if self.is_complete:
            others = apply("-", (total or self._total)(there), there)
            return apply("max", others, ZERO) if is_checked or self.is_never_negative(there) else others
        if coupling not in self.couplings:
            self.couplings[coupling] = self._numbers(
                f"coupling {len(self.couplings)}", self.coupling_size, Scope.LOCATION
            )
        return self.couplings[coupling][SUM]

    def factorise(self, body: Expr) -> list[Factors] | None:
        """A value on an edge as a sum of products whose sums change only as a neighbour does."""
        products = (
            None if self._is_plain else self._edge_sums.factorise(body, stays_here=self._is_moving_global)
        )
        if products is None or any(contains(part.there, EdgeSum) for part in products):
            return None
        return products if all(self._system.is_static(part.weight) for part in products) else None

    def _timed_products(self, body: Expr) -> list[Factors] | None:
        """As `factorise`, but the neighbour's factor may read the time."""
        products = None if self._is_plain or self.is_complete else self._edge_sums.factorise(body)
        for part in products or ():
            is_plain = not (
                contains(part.there, _SUMS)
                or may_leave_domain(part.there, Signs(self._system).is_nonnegative)
            )
            if not (is_plain and self._system.is_sound(part.weight)):
                return None
        return products

    def _bracketed(self, part: Factors) -> Expr:
        if (bounds := self.in_window(part.there)).is_exact:
            return self.over_edges(part.there, part.weight)
        exact = EdgeSum(product(part.weight, at_far_end(part.there, self._system.parameters)))
        [name] = self._numbers(f"bracket {len(self.brackets)}", 1, Scope.LOCATION)
        low, high = (self.over_edges(end, part.weight) for end in bounds)
        self.brackets[name] = Bracket(low, high, exact)
        return name

    def total_bounds(self) -> dict[Expr, Bounds]:
        return {numbers[SUM]: Bounds(numbers[LOW], numbers[HIGH]) for numbers in self.totals.values()}

    def coupling_bounds(self) -> dict[Expr, Bounds]:
        def bounds(coupling: Coupling, numbers: list[Param]) -> Bounds:
            low, high = (apply(sign, numbers[SUM], numbers[SPREAD]) for sign in "-+")
            is_positive = coupling.weight == ONE and is_never_negative(coupling.body)
            return Bounds(apply("max", low, ZERO) if is_positive else low, high)

        if self.coupling_size != BOUNDED_COUPLING_SIZE:
            return {}
        return {numbers[SUM]: bounds(coupling, numbers) for coupling, numbers in self.couplings.items()}

    def is_never_negative(self, expr: Expr) -> bool:
        """With the signs that its parameters have."""
        system = self._system
        return is_never_negative(rewrite(expr, lambda node: ONE if system.is_sound(node) else None))

    def _total(self, body: Expr) -> Expr:
        system = self._system
        if not any(self._is_moving_global(node) or isinstance(node, EdgeSum) for node in walk(body)):
            if system.is_static(body):
                return system.constant(Total(body))
            if body not in self.totals:
                self.totals[body] = self._numbers(f"total {len(self.totals)}", TOTAL_SIZE, Scope.GLOBAL)
            return self.totals[body][SUM]

        def is_local(leaf: Expr) -> bool | None:
            return False if self._is_moving_global(leaf) else system.scope(leaf) == Scope.LOCATION or None

        products = None if self._is_plain else split(body, is_local)
        if products is None or any(contains(local, EdgeSum) for _, local in products):
            return Total(body)
        return self._sum([(shared, self._total(local)) for shared, local in products])

    def _sum(self, pairs: list[tuple[Expr, Expr]]) -> Expr:
        """Of factors times sums. As a sum over a set, so that the printer rolls alike terms into a loop."""
        terms = tuple(self._edge_sums.times(*pair) for pair in pairs)
        return SetSum("", terms) if len(terms) > 1 else terms[0]

    def _numbers(self, name: str, count: int, scope: Scope) -> list[Param]:
        return [self._system.variable(f"`{name}.{k}", scope) for k in range(count)]

    def _is_moving_global(self, node: Expr) -> bool:
        """Whether a value that is the same everywhere can change between rebuilds."""
        if isinstance(node, Param):
            return node.key.startswith("`total")
        return isinstance(node, Time | Series | Total)


def _holds_individuals(network: Network) -> bool:
    """Whether the model's form suggests one individual in each location. Only speed depends on it."""
    effects = (effect for change in network.start for effect in change.effects)
    starts_single = all(effect.value in (ZERO, ONE) for effect in effects if isinstance(effect, SetCount))
    weights = {k: 1.0 for k, each in enumerate(network.species) if not each.is_counter}
    return starts_single and all(max(change_at_ends(each, weights)) <= 0 for each in network.reactions)
