"""All that the kernel for a network computes, as expressions over values that have a place."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from slang.codegen.families import Shapes, group
from slang.methods.ssa.channels import Channel, Channeller, checked
from slang.methods.ssa.graph import Listed
from slang.methods.ssa.places import HIGH, LOW, SEARCHED, SUM
from slang.methods.ssa.preamble import Preamble
from slang.methods.ssa.store import Store
from slang.methods.ssa.sums import Sums
from slang.network.expressions import (
    ONE,
    EdgeSum,
    Expr,
    Param,
    Series,
    Time,
    Total,
    contains,
    rewrite,
    walk,
)
from slang.network.hoist import hoist_constants
from slang.network.intervals import Bounds, Encloser
from slang.network.records import Network, Scope, When
from slang.results.plan import Quantity


@dataclass(frozen=True)
class Rate:
    """A channel's rate in each of its forms. One that is not thinned has only a ceiling, which is exact."""

    channel: Channel
    ceiling: Expr
    floor: Expr | None
    exact: Expr | None
    on_edge: Expr | None
    is_timed: bool
    links_read: tuple[int, ...]

    @property
    def forms(self) -> tuple[Expr | None, ...]:
        return self.ceiling, self.floor, self.exact, self.on_edge


@dataclass(frozen=True)
class Watch:
    """A `when`: its position among the events, its mark, its condition's bounds, and its `where`."""

    event: int
    mark: Param
    surely: Expr
    possibly: Expr
    is_allowed: Expr


def design(network: Network, quantities: Sequence[Quantity], is_plain: bool = False) -> Blueprint:
    """A complete graph is treated as any other if some rate needs its edges one by one."""
    blueprint = Blueprint(network, quantities, is_plain)
    if network.space.is_complete and blueprint.loops_over_edges:
        return Blueprint(replace(network, space=Listed(network.space)), quantities, is_plain)
    return blueprint


class Blueprint:
    def __init__(self, network: Network, quantities: Sequence[Quantity], is_plain: bool) -> None:
        self.network = network = hoist_constants(network)
        self.store = store = Store(network)
        self.sums = sums = Sums(store, is_plain)
        self.shapes = Shapes(store.parameters)
        self.sweep, self.trial, self.output = (Preamble(store, name) for name in ("sweep", "trial", "output"))

        channeller = Channeller(store, sums)
        channels = [channeller.channel(reaction) for reaction in network.reactions]
        self.degree = channeller.degree
        whens = {k: e.trigger for k, e in enumerate(network.events) if isinstance(e.trigger, When)}
        conditions = {k: sums.without_links(when.condition) for k, when in whens.items()}
        wheres = {
            k: sums.without_links(network.events[k].change.where or ONE) for k in whens if whens[k].is_local
        }
        self.quantities = [
            self.output.take_totals(sums.for_outputs(quantity.value)) for quantity in quantities
        ]

        rates = [channel.rate(channel.factor) for channel in channels]
        local = [*rates, *(conditions[k] for k in wheres)]
        steering = [*rates, *conditions.values()]
        self.loops_over_edges = any(contains(expr, EdgeSum) for expr in (*steering, *wheres.values()))
        self.is_eager = any(contains(expr, Total) for expr in (*steering, *wheres.values()))
        self.is_timed = any(contains(expr, (Time, Series)) for expr in steering)
        self.reach = max(map(self._reach, local), default=0)
        self.series = list(dict.fromkeys(node for node in walk(*steering) if isinstance(node, Series)))
        self.bounded_series = len(self.series)
        others = (*wheres.values(), *(quantity.value for quantity in quantities))
        self.series += [
            node for node in walk(*others) if isinstance(node, Series) and node not in self.series
        ]
        read = set(walk(*local))
        self.totals = sorted(sums.totals, key=lambda body: sums.totals[body][SUM] not in read)
        self.banded_totals = sum(numbers[SUM] in read for numbers in sums.totals.values())
        self.measures_all = any(
            self._is_wide(quantity.value) for quantity in quantities if not quantity.is_uniform
        )

        self.window = Bounds(*(store.variable(f"window {end}", Scope.GLOBAL) for end in Bounds._fields))
        self.series_bounds = {
            node: Bounds(*(store.variable(f"series {k} {end}", Scope.GLOBAL) for end in Bounds._fields))
            for k, node in enumerate(self.series[: self.bounded_series])
        }
        link_bounds = sums.link_bounds()
        self.exact_links = {
            numbers[SUM]: store.variable(f"exact link {k}", Scope.GLOBAL)
            for k, numbers in enumerate(sums.links.values())
            if numbers[SUM] in link_bounds
        }
        clocks: dict[Expr, Bounds] = {Time(): self.window, **self.series_bounds}
        bands = {numbers[SUM]: Bounds(numbers[LOW], numbers[HIGH]) for numbers in sums.totals.values()}
        self._in_window = Encloser(clocks.get)
        self._in_bands = Encloser({**clocks, **bands, **link_bounds}.get)
        self._moving = frozenset(number for numbers in sums.links.values() for number in numbers)
        self.rates = self._by_family([self._rate(channel) for channel in channels])
        self.watches = [self._watch(k, conditions[k], wheres.get(k)) for k in whens]

    def shape_of(self, rate: Rate) -> tuple[object, ...]:
        return rate.is_timed, *(form and self.shapes.of(form) for form in rate.forms)

    def _by_family(self, rates: list[Rate]) -> list[Rate]:
        return [rates[k] for family in group(map(self.shape_of, rates)) for k in family.members]

    def _rate(self, channel: Channel) -> Rate:
        bounds = self._in_bands(channel.factor)
        ceiling = self._until_sweep(channel.rate(checked(bounds.high)))
        floor = exact = on_edge = None
        if not bounds.is_exact:
            floor = self._until_sweep(channel.rate(bounds.low))
            factor = rewrite(channel.factor, self.exact_links.get)  # type: ignore[arg-type]
            exact = self.trial.take_totals(channel.rate(checked(factor)))
        if channel.route == SEARCHED and not self.sums.is_complete:
            on_edge = self.trial.take_totals(channel.preference)
        read = set(walk(channel.factor))
        links = tuple(k for k, link in enumerate(self.exact_links) if link in read)
        return Rate(channel, ceiling, floor, exact, on_edge, contains(channel.factor, (Time, Series)), links)

    def _watch(self, event: int, condition: Expr, where: Expr | None) -> Watch:
        """A condition that is the same everywhere is read after each event, and so needs no bands."""
        mark = self.store.variable(f"mark {event}", Scope.GLOBAL if where is None else Scope.LOCATION)
        if where is None:
            surely, possibly = map(self.sweep.take_totals, self._in_window.truth(condition))
            return Watch(event, mark, surely, possibly, ONE)
        surely, possibly = map(self._until_sweep, self._in_bands.truth(condition))
        return Watch(event, mark, surely, possibly, self.sweep.take_totals(where))

    def _until_sweep(self, expr: Expr) -> Expr:
        return self.sweep.take_slow_parts(expr, self._moving)

    def _reach(self, expr: Expr) -> int:
        """Over how many edges a value reads something that changes."""

        @cache
        def reach(node: Expr) -> int:
            if isinstance(node, Total) or self.store.is_static(node):
                return 0
            return getattr(node, "far", False) + max(map(reach, node.children), default=0)

        return reach(expr)

    def _is_wide(self, value: Expr) -> bool:
        """Whether an output reads more than its own location."""
        return contains(value, (Time, Series, Total, EdgeSum))
