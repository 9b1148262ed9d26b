"""Compiles what the solver watches: jumps in time, the conditions of `when`, and the sharp parts of rates.

`numerics/ode/watch.py` wants each as a function of linear forms, with bounds for when those range. A sum over
edges or locations counts as linear, and what is sharp within it is watched by itself.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property

import numpy as np

from slang.compiler.native.folding import Input, is_fixed
from slang.compiler.native.function import Code
from slang.compiler.system import ReactionSystem, compiled
from slang.engine.integration.sharp import in_passing, jumps, sharp_parts
from slang.engine.triggers import whens_of
from slang.network.algebra.intervals import Bounds, Encloser
from slang.network.expressions import (
    COMPARISONS,
    ZERO,
    Aggregate,
    Apply,
    Count,
    Expr,
    Series,
    apply,
    contains,
    rewrite,
    walk,
)
from slang.network.records import Network, Scope
from slang.network.reversible import directions
from slang.numerics.ode.function import Function
from slang.numerics.ode.watch import CONDITIONS, JUMPS, RATES, Watch

Reader = Callable[[Expr, float, np.ndarray], np.ndarray]


class Watched:
    """Some values, as functions of their `forms`."""

    def __init__(
        self, system: ReactionSystem, kind: int, values: Sequence[Expr], scopes: Sequence[Scope] | None = None
    ) -> None:
        self._network, self._kind = system.network, kind
        self._forms: dict[Expr, Input] = {}
        self._is_linear = cache(self._decide_if_linear)
        scopes = list(map(system.scope, values)) if scopes is None else scopes
        values = [rewrite(value, self._by_form) for value in values]
        self._scopes = list(map(system.scope, self._forms))
        self.reads_counts = any(contains(form, Count) for form in self._forms)
        inputs: dict[Expr, Scope] = dict(zip(self._forms.values(), self._scopes, strict=True))
        ranges: dict[Expr, Bounds] = {
            each: Bounds(each, Input(f"{each.key} high")) for each in self._forms.values()
        }
        highs = {ranges[each].high: scope for each, scope in inputs.items()}
        bounds = list(map(Encloser(ranges.get), values))
        self.values = Code(self._network, values, scopes, inputs)
        ends = [*(each.low for each in bounds), *(each.high for each in bounds)]
        self._bounds = Code(self._network, ends, [*scopes, *scopes], inputs | highs)

    @cached_property
    def _form_code(self) -> Code:
        return Code(self._network, list(self._forms), self._scopes, None if self.reads_counts else {})

    def bind(
        self, network: Network, assigned: Mapping[str, np.ndarray], forms: Function | None = None
    ) -> Watch:
        """By default the forms read a vector of counts."""
        forms = forms or self._form_code.bind(network, assigned)
        values, bounds = self.values.bind(network, assigned), self._bounds.bind(network, assigned)
        return Watch.of(self._kind, forms, values, bounds, self.reads_counts)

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
            case _ if is_fixed(node) or isinstance(node, Aggregate):
                return True
            case Apply("*", operands) if not any(map(is_fixed, operands)):
                return False
            case Apply("/", (_, bottom)) if not is_fixed(bottom):
                return False
            case Apply(operator) if operator not in ("+", "-", "neg", "*", "/"):
                return False
        return all(map(self._is_linear, node.children))


class Watches:
    """Each is None if there is nothing to watch. Unless the counts are known, only the time is watched."""

    def __init__(self, system: ReactionSystem, knows_counts: bool, more: tuple[Expr, ...]) -> None:
        network, whens = system.network, whens_of(system.network)
        rates = [*(each.net for each in directions(network.reactions)), *more]
        tests = [apply("!=", in_passing(when.condition), ZERO) for when in whens.values()]
        self.series = [node.key for node in walk(*rates, *tests) if isinstance(node, Series)]
        in_time = jumps(system, [*rates, *(test.children[0] for test in tests)])
        sums = [node.body for node in walk(*tests) if isinstance(node, Aggregate)]
        sharp = [
            part for part in sharp_parts(system, [*rates, *sums]) if knows_counts or not contains(part, Count)
        ]
        scopes = [Scope.LOCATION if when.is_local else Scope.GLOBAL for when in whens.values()]
        self.jumps = Watched(system, JUMPS, in_time) if in_time else None
        self.conditions = Watched(system, CONDITIONS, tests, scopes) if tests else None
        self.rates = Watched(system, RATES, sharp) if sharp else None

    def knots(self, network: Network) -> np.ndarray:
        """The times at which any of the series jumps or bends, and then infinity."""
        if not self.series:
            return _NEVER
        times = [_NEVER]
        for series in map(network.series.__getitem__, self.series):
            times.append(series.times if series.is_linear else series.times[1:][np.diff(series.values) != 0])
        return np.unique(np.concatenate(times))


_NEVER = np.array([np.inf])
watches_of = compiled(Watches)
