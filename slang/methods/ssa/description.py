"""All that the kernel for a network computes, as expressions over values that have a place."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from slang.compiler.families import Shapes, group
from slang.compiler.system import ReactionSystem, stoichiometry_table
from slang.engine.triggers import whens_of
from slang.methods.ssa.actions import Action, ActionBuilder, Factor
from slang.methods.ssa.channels import Channel, ChannelBuilder, checked
from slang.methods.ssa.events import EventValues, with_crossings
from slang.methods.ssa.layout import INVALID, SEARCHED, SUM
from slang.methods.ssa.preamble import Preamble
from slang.methods.ssa.sums import Sums
from slang.network.algebra.domains import domain_deficit
from slang.network.algebra.intervals import Bounds, Encloser, is_never_negative
from slang.network.expressions import (
    ONE,
    ZERO,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Number,
    Param,
    Series,
    SetSum,
    Time,
    Total,
    add,
    apply,
    contains,
    product,
    rewrite,
    walk,
)
from slang.network.records import Network, Scope
from slang.results.plan import Quantity


@dataclass(frozen=True)
class Propensity:
    """A channel's propensity in each of its forms. Unless it is thinned, it has only `upper`, exact.

    `deficit` is below 0 if the lower bound is, on any edge. There is none if its form rules that out.
    """

    channel: Channel
    upper: Expr
    lower: Expr | None
    exact: Expr | None
    on_edge: Expr | None
    deficit: Expr | None
    couplings_read: tuple[int, ...]

    @property
    def forms(self) -> tuple[Expr | None, ...]:
        return self.upper, self.lower, self.exact, self.on_edge, self.deficit


@dataclass(frozen=True)
class TriggerBounds:
    """A `when`, by its position among the events."""

    event: int
    mark: Param
    tests: tuple[Expr, Expr, Expr]
    """Whether its condition surely holds, whether it possibly does, and its `where`."""


class KernelDescription:
    """Sums are reduced first, then what varies between rebuilds is bounded, then slow parts taken out."""

    def __init__(self, system: ReactionSystem, quantities: Sequence[Quantity], is_plain: bool) -> None:
        self.assigned = [key for key, parameter in system.parameters.items() if parameter.is_assigned]
        system.fold_constants()
        self.system, self._is_plain = system, is_plain
        self.network = network = system.network
        self.sums = sums = Sums(system, is_plain)
        self.shapes = Shapes(system.parameters)
        self.rebuild, self.trial, self.output = (
            Preamble(system, name) for name in ("rebuild", "trial", "output")
        )
        self.wanted = quantities
        self.quantities = [self.output.take_totals(sums.for_outputs(each.value)) for each in quantities]

        builder = ChannelBuilder(system, sums)
        channels = [builder.channel(reaction) for reaction in network.reactions]
        self.events = EventValues(system, sums, self.shapes)
        conditions: dict[int, Expr] = {}
        self.wheres: dict[int, Expr] = {}
        """For the local `when`s only."""
        for k, when in whens_of(network).items():
            conditions[k] = sums.without_couplings(with_crossings(when.condition, self._slope))
            if when.is_local:
                self.wheres[k] = sums.without_couplings(network.events[k].change.where or ONE)

        self._local = [each.propensity(each.factor) for each in channels]
        """What is read through fluctuation intervals."""
        self._local += [conditions[k] for k in self.wheres]
        steering = list(walk(*self._local, *conditions.values()))
        read = [*steering, *walk(*self.wheres.values())]
        bracketed = walk(*(each.exact for each in sums.brackets.values()))
        clocks = [node for node in (*steering, *bracketed) if isinstance(node, Time | Series)]
        self.is_timed = bool(clocks)
        self.loops_over_edges = any(isinstance(node, EdgeSum) for node in read)
        self.is_eager = any(isinstance(node, Total) for node in read)

        self.window = sums.clock(Time())
        self.series_bounds = {node: sums.clock(node) for node in clocks if isinstance(node, Series)}
        couplings = sums.coupling_bounds()
        self.exact_couplings = {
            node: system.variable(f"`exact {k}", Scope.GLOBAL) for k, node in enumerate(couplings)
        }
        intervals = sums.clocks | sums.total_bounds() | couplings
        self._in_intervals = within = Encloser(intervals.get)
        for name, (low, high, _) in sums.brackets.items():
            intervals[name] = Bounds(within(low).low, within(high).high)
        self._moving = frozenset(number for numbers in sums.couplings.values() for number in numbers)
        propensities = [self._propensity(channel) for channel in channels]
        families = group(map(self.shape_of, propensities))
        self.propensities = [propensities[k] for family in families for k in family.members]
        """In the kernel's order, in which those of one shape come together."""
        self.channels = [propensity.channel for propensity in self.propensities]
        terms = [channel.stoichiometry for channel in self.channels]
        self.stoichiometry = stoichiometry_table([*terms, ()], len(network.species))
        """With a last row of zeros, for a trial that is rejected."""
        self.triggers = [self._trigger(k, each, self.wheres.get(k)) for k, each in conditions.items()]

        has_lists = not (self.loops_over_edges or self.is_eager or self.reach or sums.brackets)
        actions = ActionBuilder(system, sums, builder, self._is_steady).actions(self.channels * has_lists)
        self.actions, self.factors = self._in_order(actions)
        """The factors are those of the actions, and then of the receivers. Each is a bound and a value."""
        self.lists = list(dict.fromkeys(actor for action in self.actions for actor in action.actors))
        self.degree = builder.degree_read

    @cached_property
    def measures_all(self) -> bool:
        local = (quantity.value for quantity in self.wanted if not quantity.is_uniform)
        return any(isinstance(node, Time | Series | Total | EdgeSum) for node in walk(*local))

    @cached_property
    def reach(self) -> int:
        @cache
        def reach(node: Expr) -> int:
            if isinstance(node, Total) or self.system.is_static(node):
                return 0
            return getattr(node, "far", False) + max(map(reach, node.children), default=0)

        return max(map(reach, self._local), default=0)

    @cached_property
    def series(self) -> list[Series]:
        """Those with bounds first."""
        nodes = walk(
            *self.series_bounds,
            *self.wheres.values(),
            *(each.value for each in self.wanted),
            *self.events.written,
        )
        return [node for node in nodes if isinstance(node, Series)]

    @cached_property
    def bounded_totals(self) -> list[Expr]:
        read = set(walk(*self._local))
        return [body for body, numbers in self.sums.totals.items() if numbers[SUM] in read]

    @cached_property
    def totals(self) -> list[Expr]:
        """The bodies of the totals, those with intervals first."""
        return list(dict.fromkeys([*self.bounded_totals, *self.sums.totals]))

    def shape_of(self, propensity: Propensity) -> tuple[object, ...]:
        return tuple(form and self.shapes.of(form) for form in propensity.forms)

    def _propensity(self, channel: Channel) -> Propensity:
        is_as_written = channel.may_be_negative or self._is_plain
        bounds = self._in_intervals(channel.factor if is_as_written else self._multiplied(channel.factor))
        upper = self._until_rebuild(channel.propensity(checked(bounds.high)))
        lower = exact = on_edge = deficit = None
        if not bounds.is_exact:
            lower = self._until_rebuild(channel.propensity(bounds.low))
            sums = self.exact_couplings | {name: each.exact for name, each in self.sums.brackets.items()}
            factor = rewrite(channel.factor, sums.get)
            exact = self.trial.take_totals(channel.propensity(checked(factor)))
            lows = [bounds.low] if channel.may_be_negative and not is_never_negative(bounds.low) else []
            lows += [domain_deficit(channel.factor, self._in_intervals)] if channel.may_be_nan else []
            if lows:
                deficit = self._until_rebuild(channel.propensity(add(*map(_below_zero, lows))))
        if channel.route == SEARCHED and not self.sums.is_complete:
            on_edge = self.trial.take_totals(channel.preference)
        read = set(walk(channel.factor))
        couplings = tuple(k for k, coupling in enumerate(self.exact_couplings) if coupling in read)
        return Propensity(channel, upper, lower, exact, on_edge, deficit, couplings)

    def _multiplied(self, expr: Expr) -> Expr:
        """A sum of products that are 0 or more, without its divisions by constants, which are slow."""
        match expr:
            case Apply("/", (top, bottom)) if self.system.is_sound(inverse := apply("/", ONE, bottom)):
                return product(self._multiplied(top), inverse)
            case Apply("+" | "*") | SetSum():
                return expr.with_children(tuple(map(self._multiplied, expr.children)))
        return expr

    def _is_steady(self, expr: Expr) -> bool:
        return self._in_intervals(expr).is_exact and not contains(expr, Count)

    def _in_order(self, actions: list[Action]) -> tuple[list[Action], list[tuple[Expr, Expr]]]:
        """By kind, and then with those of one shape together."""
        forms = {
            each: self._forms(each) for action in actions for each in (action.own, action.receiver) if each
        }

        def order(action: Action) -> tuple[int, ...]:
            return action.kind, *(
                self.shapes.of(forms[each][1]) for each in (action.own, action.receiver) if each
            )

        actions = sorted(actions, key=order)
        receivers = [action.receiver for action in actions if action.receiver]
        return actions, [forms[each] for each in (*(action.own for action in actions), *receivers)]

    def _forms(self, factor: Factor) -> tuple[Expr, Expr]:
        """A rate that might be negative has no bound, so that the table of bounds takes over."""
        bounds = self._in_intervals(factor.rate)
        high = checked(bounds.high)
        if not bounds.is_exact:
            low = apply("min", bounds.low, domain_deficit(factor.rate, self._in_intervals))
            high = apply("if", apply(">=", low, ZERO), high, Number(INVALID))
        upper = self._until_rebuild(product(high, factor.counts))
        exact = self.trial.take_totals(product(checked(factor.rate), factor.counts))
        return upper, upper if bounds.is_exact else exact

    def _slope(self, leaf: Expr) -> Expr:
        """A bound on how fast a leaf changes between jumps."""
        if not isinstance(leaf, Series):
            return ZERO
        if (key := f"`slope {leaf.key}") not in self.system.parameters:
            self.system.derived(key, Scope.GLOBAL, partial(_steepest, leaf.key))
        return Param(key)

    def _trigger(self, event: int, condition: Expr, where: Expr | None) -> TriggerBounds:
        """A condition that is the same everywhere is read after each event, and so needs no intervals."""
        mark = self.system.variable(f"`mark {event}", Scope.GLOBAL if where is None else Scope.LOCATION)
        if where is None:
            surely, possibly = map(self.rebuild.take_totals, self.sums.in_window.truth(condition))
            return TriggerBounds(event, mark, (surely, possibly, ONE))
        surely, possibly = map(self._until_rebuild, self._in_intervals.truth(condition))
        return TriggerBounds(event, mark, (surely, possibly, self.rebuild.take_totals(where)))

    def _until_rebuild(self, expr: Expr) -> Expr:
        return self.rebuild.take_slow_parts(expr, self._moving)


def _below_zero(low: Expr) -> Expr:
    """0 for a lower bound that is 0 or more, and otherwise a number below 0, even for NaN."""
    finite = apply("if", apply(">", low, Number(-INVALID)), low, Number(-INVALID))
    return apply("if", apply(">=", low, ZERO), ZERO, finite)


def _steepest(key: str, network: Network) -> np.ndarray:
    series = network.series[key]
    return np.array(np.abs(np.diff(series.values) / np.diff(series.times)).max(initial=0) * series.is_linear)
