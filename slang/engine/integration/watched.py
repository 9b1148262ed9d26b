"""Compiles what the solver watches: jumps in time, the conditions of `when`, and the sharp parts of rates.

`numerics/ode/watch.py` wants each as a function of linear forms, with bounds for when those range. A sum over
edges or locations counts as linear, unless something in it is sharp.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property

import numpy as np

from slang.compiler.native.folding import Input, is_fixed
from slang.compiler.native.function import Code
from slang.compiler.system import ReactionSystem, compiled
from slang.engine.integration.sharp import (
    KINKED,
    Bound,
    Sharpness,
    has_too_many_pairs,
    in_passing,
    jumps,
    sharp_parts,
)
from slang.engine.triggers import whens_of
from slang.network.algebra.intervals import Bounds, Encloser
from slang.network.algebra.rounding import magnitude
from slang.network.expressions import (
    COMPARISONS,
    STEPWISE,
    ZERO,
    Aggregate,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Number,
    Series,
    apply,
    contains,
    product,
    rewrite,
    walk,
)
from slang.network.records import Network, Scope
from slang.network.reversible import directions
from slang.numerics.ode.function import NO_FUNCTION, Function
from slang.numerics.ode.tolerance import FEW_ENTRIES
from slang.numerics.ode.watch import CONDITIONS, JUMPS, RATES, Watch

Reader = Callable[[Expr, float, np.ndarray], np.ndarray]

_LARGEST_KEPT = 100_000
_LEVEL, _NEARLY_LEVEL = Number(1e-12), Number(1e-7)


class Watched:
    """Some values, as functions of their `forms`."""

    def __init__(
        self,
        system: ReactionSystem,
        kind: int,
        values: Sequence[Expr],
        scopes: Sequence[Scope] | None = None,
        enters_sums: bool = True,
    ) -> None:
        """A method that reads the forms itself gives only whole sums, whose expected values are smooth."""
        self._network, self._kind, self._enters_sums = system.network, kind, enters_sums
        self._forms: dict[Expr, Input] = {}
        self._idle: list[Watch] = []
        self._is_linear = cache(self._decide_if_linear)
        scopes = list(map(system.scope, values)) if scopes is None else scopes
        self._sharpness = sharpness = Sharpness(system)
        activities = [sharpness.activity(value) for value in values] if kind == RATES else []
        values = [rewrite(value, self._by_form) for value in values]
        spans = {
            node: rewrite(node.value, self._by_form) for node in walk(*activities) if isinstance(node, Bound)
        }
        self._scopes = list(map(system.scope, self._forms))
        self.reads_counts = any(contains(form, Count) for form in self._forms)
        inputs: dict[Expr, Scope] = dict(zip(self._forms.values(), self._scopes, strict=True))
        ranges: dict[Expr, Bounds] = {
            each: Bounds(each, Input(f"{each.key} high")) for each in self._forms.values()
        }
        highs = {ranges[each].high: scope for each, scope in inputs.items()}
        enclose = Encloser(ranges.get)
        bounds = list(map(enclose, values))
        self.values = Code(self._network, values, scopes, inputs)
        ends = [*(each.low for each in bounds), *(each.high for each in bounds)]
        self._bounds = Code(self._network, ends, [*scopes, *scopes], inputs | highs)
        known: dict[Expr, Expr] = {node: enclose(value)[node.is_upper] for node, value in spans.items()}
        activities = [rewrite(each, known.get) for each in activities]
        self._activity = Code(self._network, activities, scopes, inputs | highs) if activities else None

    @cached_property
    def _form_code(self) -> Code:
        level = _LEVEL if self._network.space.size <= FEW_ENTRIES else _NEARLY_LEVEL
        pairs = zip(self._forms, self._scopes, strict=True)
        forms = [
            _levelled(form, level) if (self._kind, scope) == (RATES, Scope.EDGE) else form
            for form, scope in pairs
        ]
        return Code(self._network, forms, self._scopes, None if self.reads_counts else {})

    def bind(
        self, network: Network, assigned: Mapping[str, np.ndarray], forms: Function | None = None
    ) -> Watch:
        """By default the forms read a vector of counts."""
        if forms is None and self._idle:
            with suppress(IndexError):  # Another thread may have been quicker.
                watch = self._idle.pop()
                watch.spent[:], watch.looks, watch.seen[:], watch.has_sampled = 0, 0, -np.inf, False
                self.assign(watch, network, assigned)
                return watch
        forms = forms or self._form_code.bind(network, assigned)
        values, bounds = self.values.bind(network, assigned), self._bounds.bind(network, assigned)
        activity = self._activity.bind(network, assigned) if self._activity else NO_FUNCTION
        functions = {"forms": forms, "values": values, "bounds": bounds, "activity": activity}
        return Watch(kind=self._kind, reads_state=self.reads_counts, **functions)

    def assign(self, watch: Watch, network: Network, assigned: Mapping[str, np.ndarray]) -> None:
        """Take in other values, where the forms read a vector of counts."""
        codes = self._form_code, self.values, self._bounds, self._activity
        for code, function in zip(
            codes, (watch.forms, watch.values, watch.bounds, watch.activity), strict=True
        ):
            if code is not None:
                code.assign(function, network, assigned)

    def release(self, watch: Watch) -> None:
        """Keep one that is done with, since making it takes longer than a small model's run."""
        if not watch.forms.is_python and watch.bends.size + watch.seen.size <= _LARGEST_KEPT:
            self._idle.append(watch)

    def through_counts(
        self,
        network: Network,
        assigned: Mapping[str, np.ndarray],
        counts: Callable[..., np.ndarray],
        size: int,
    ) -> Function:
        """The forms, for a method whose vector of this size stands for some counts."""
        forms = self._form_code.bind(network, assigned)
        return Function.of_python(lambda t, y: forms(t, counts(t, y)), size, forms.outputs)

    def through_reader(self, read: Reader, size: int) -> Function:
        """The forms, for a method that reads them itself."""
        lengths = [self._network.space.size if scope else 1 for scope in self._scopes]

        def forms(t: float, y: np.ndarray) -> np.ndarray:
            pairs = zip(self._forms, lengths, strict=True)
            return np.concatenate([np.broadcast_to(read(form, t, y), length) for form, length in pairs])

        return Function.of_python(forms, size, sum(lengths))

    def _by_form(self, node: Expr) -> Expr | None:
        if is_fixed(node):
            return node
        if self._is_linear(node):
            return self._forms.setdefault(node, Input(f"`form {len(self._forms)}"))
        is_test = isinstance(node, Apply) and node.operator in COMPARISONS
        if is_test and all(self._is_linear(side) and not is_fixed(side) for side in node.children):
            difference = self._by_form(apply("-", *node.children))
            return node.with_children((difference or ZERO, ZERO))
        return None

    def _decide_if_linear(self, node: Expr) -> bool:
        match node:
            case _ if is_fixed(node):
                return True
            case Aggregate(body):
                has_all_pairs = isinstance(node, EdgeSum) and has_too_many_pairs(self._network.space)
                return has_all_pairs or not (self._enters_sums and self._sharpness.is_sharp(body))
            case Apply("*", operands) if not any(map(is_fixed, operands)):
                return False
            case Apply("/", (_, bottom)) if not is_fixed(bottom):
                return False
            case Apply(operator) if operator not in ("+", "-", "neg", "*", "/"):
                return False
        return all(map(self._is_linear, node.children))


def _levelled(form: Expr, level: Expr) -> Expr:
    """Where neighbours are level, the sign of their difference is only the solver's error."""
    is_level = apply("<", apply("abs", form), product(level, magnitude(form)))
    return apply("if", is_level, ZERO, form)


class Watches:
    """Each is None if there is nothing to watch. Unless the counts are known, only the time is watched."""

    def __init__(
        self,
        system: ReactionSystem,
        is_counts: bool = False,
        has_means: bool = False,
        more: tuple[Expr, ...] = (),
    ) -> None:
        network, whens = system.network, whens_of(system.network)
        rates = [*(each.net for each in directions(network.reactions)), *more]
        tests = [apply("!=", in_passing(when.condition), ZERO) for when in whens.values()]
        self.series = [node.key for node in walk(*rates, *tests) if isinstance(node, Series)]
        in_time = jumps(system, [*rates, *(test.children[0] for test in tests)])
        sharp = sharp_parts(system, rates)
        scopes = [Scope.LOCATION if when.is_local else Scope.GLOBAL for when in whens.values()]
        self.has_switches = any(isinstance(part, Apply) and part.operator in KINKED for part in sharp)
        self.has_tests = any(
            isinstance(part, Apply) and part.operator in STEPWISE and part.span for part in sharp
        )
        """Whether a rate has one that the modeller wrote."""
        sharp = [part for part in sharp if is_counts or has_means or not contains(part, Count)]
        self.jumps = Watched(system, JUMPS, in_time) if in_time else None
        self.conditions = Watched(system, CONDITIONS, tests, scopes, is_counts) if tests else None
        self.rates = Watched(system, RATES, sharp) if sharp else None

    def knots(self, network: Network, end: float) -> np.ndarray:
        """The times up to `end` at which any of the series jumps or bends, and then infinity."""
        if not self.series:
            return _NEVER
        times = [_NEVER]
        for series in map(network.series.__getitem__, self.series):
            knots, positions = series.knots(0.0, end)
            values = np.append(series.at(0.0), series.values[positions])
            times.append(knots if series.is_linear else knots[np.diff(values) != 0])
        return np.unique(np.concatenate(times))


_NEVER = np.array([np.inf])
watches_of = compiled(Watches)
