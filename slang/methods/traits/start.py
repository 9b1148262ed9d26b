"""The moments at the start, and the other numbers that the moment equations read as parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from slang.compiler.start import MeanStart, is_nearly_even
from slang.compiler.system import ReactionSystem
from slang.diagnostics import MethodError
from slang.methods.traits.closures import CLOSURES
from slang.methods.traits.kinds import Kinds, Moment
from slang.network.expressions import ONE, ZERO, Expr, Param, apply
from slang.network.records import Network, Scope
from slang.network.traits import HIGHEST_MOMENT, Trait

_WIDEST = 1e6
"""How many times the trait's own a kind's mean or cv2 may be, before it is taken for rounding noise."""


class Constants:
    """Adds parameters to a reaction system. A method that takes a `bound` network gives a value for it."""

    def __init__(self, system: ReactionSystem, kinds: Kinds, closure: str) -> None:
        self.system, self.kinds, self._closure, self._network = system, kinds, closure, system.network
        self.meanings: dict[str, str] = {}
        self._start = MeanStart(system.network)
        self._kind_names = {kinds.name(kind) for kind in range(len(kinds.all))}
        self._made: dict[str, Param] = {}

    def name_of(self, kind: int, order: int) -> str:
        """A moment's name, which no name in the model is mistaken for."""
        return self._unused(self.kinds.name(kind, f"_{order}")) if order else self.kinds.name(kind)

    def _unused(self, name: str) -> str:
        while name in self._kind_names or name in self.system.parameters:
            name += "_"
        return name

    def parameter(self, name: str, compute: Callable[[Network], np.ndarray | float], meaning: str) -> Param:
        """It is global while it is the same everywhere."""
        if meaning not in self._made:
            key, system = self._unused(name), self.system
            if self._network.space.size == 1 or system.decide(lambda bound: is_nearly_even(compute(bound))):
                made = system.derived(key, Scope.GLOBAL, lambda bound: np.array(np.ravel(compute(bound))[0]))
            else:
                made = system.derived(key, Scope.LOCATION, lambda bound: np.asarray(compute(bound)))
            self._made[meaning], self.meanings[key] = made, meaning
        return self._made[meaning]

    def trait(self, name: str, order: int) -> Trait:
        """A trait that is known to have a moment."""
        over = self._network.sets[name]
        assert over.trait is not None
        if order > HIGHEST_MOMENT:
            message = f"these equations need moment {order} of `{name}`, and the limit is {HIGHEST_MOMENT}"
            raise MethodError("E1021", message, over.span)
        if not over.trait.has_moment(order):
            lacking = {2: "variance", 3: "third moment"}.get(order, f"moment of order {order}")
            needs = (
                f"the `{self._closure}` closure needs"
                if self._closure in CLOSURES
                else "these equations need"
            )
            message = f"the distribution of `{name}` has no {lacking}, which {needs}"
            raise MethodError("E1021", message, over.span, "give it a finite upper end, or a lighter tail")
        return over.trait

    def first(self, kind: int, order: int, bound: Network) -> np.ndarray:
        """A moment at the start, in each location. It is not finite if the trait lacks it."""
        own = self.kinds.all[kind]
        counts, trait = self._start(bound).counts[own.species], self._trait_of(kind)
        if trait is None or order == 0 or not counts.any():
            return counts.sum(axis=0)
        if not trait.has_moment(order):
            return np.full(counts.shape[1], np.nan)
        powers = trait.values**order
        # The classes keep only the low moments, so what they miss of the others is made up.
        return powers @ counts * (trait.moments[order] / (powers @ trait.shares))

    def first_means(self, kind: int, order: int, bound: Network) -> np.ndarray:
        """The mean of a power of the trait at the start. Where there is nobody, it is the trait's own."""
        count = self.first(kind, 0, bound)
        own = np.full_like(count, self.trait(self.kinds.all[kind].trait or "", order).moments[order])
        return np.divide(self.first(kind, order, bound), count, out=own, where=count > 0)

    def require_first(self, kind: int, order: int) -> None:
        """A kind that starts empty needs no moment of its trait."""
        trait = self._trait_of(kind)
        is_lacking = trait is not None and not trait.has_moment(order)
        if is_lacking and self.system.decide(lambda bound: self.first(kind, 0, bound).any()):
            self.trait(self.kinds.all[kind].trait or "", order)

    def _trait_of(self, kind: int) -> Trait | None:
        name = self.kinds.all[kind].trait
        return self._network.sets[name].trait if name else None


@dataclass(frozen=True)
class Shape:
    """The distribution of the trait among one kind of individual, now and at the start.

    If `is_guarded`, its ratios stay in bounds when the kind has all but died out.
    """

    constants: Constants
    kind: int
    is_guarded: bool

    def mean(self) -> Expr:
        return self._bounded(apply("/", Moment(self.kind, 1), Moment(self.kind, 0)), "mean")

    def cv2(self) -> Expr:
        weighted_mean = apply("/", Moment(self.kind, 2), Moment(self.kind, 1))
        return self._bounded(apply("-", apply("/", weighted_mean, self.mean()), ONE), "cv2")

    def remaining(self) -> Expr:
        """The count, over what it was at the start."""
        first = self._at_start("count", partial(self.constants.first, self.kind, 0), "the count of")
        return apply("/", Moment(self.kind, 0), first)

    def first_mean(self) -> Expr:
        means = partial(self.constants.first_means, self.kind, 1)
        return self._at_start("mean", means, "the trait's mean among")

    def first_cv2(self) -> Expr:
        def cv2(bound: Network) -> np.ndarray:
            return np.maximum(self._first_step(1, bound) - 1, 0)

        return self._at_start("cv2", cv2, "the trait's cv2 among")

    def first_excess(self, order: int) -> Expr:
        """`(M[order + 1] / (M[order] M[1]) - 1) / cv2` at the start. A gamma's is `order`."""

        def excess(bound: Network) -> np.ndarray:
            cv2, step = self._first_step(1, bound) - 1, self._first_step(order, bound) - 1
            return np.divide(step, cv2, out=np.full_like(cv2, order), where=cv2 > 1e-9)

        return self._at_start(f"r{order}", excess, f"(M{order + 1} / (M{order} M1) - 1) / cv2 among")

    def _first_step(self, order: int, bound: Network) -> np.ndarray:
        mean, lower, higher = (self.constants.first_means(self.kind, k, bound) for k in (1, order, order + 1))
        return higher / (lower * mean)

    def _at_start(self, what: str, compute: Callable[[Network], np.ndarray], meaning: str) -> Param:
        kinds = self.constants.kinds
        meaning = f"{meaning} {kinds.name(self.kind)} at the start"
        return self.constants.parameter(kinds.name(self.kind, f"_{what}"), compute, meaning)

    def _bounded(self, value: Expr, what: str) -> Expr:
        if not self.is_guarded:
            return value
        name = self.constants.kinds.all[self.kind].trait or ""
        _, mean, square, *_ = self.constants.trait(name, 2).moments
        most = _WIDEST * square / (mean if what == "mean" else mean**2)
        bound = self.constants.parameter(f"most_{what}", lambda _: most, f"a bound on a {what} of {name}")
        return apply("min", apply("max", value, ZERO), bound)
