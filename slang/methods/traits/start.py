"""The moments at the start, and the other numbers that the moment equations read as parameters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from slang.diagnostics import MethodError
from slang.methods.traits.closures import OPEN
from slang.methods.traits.kinds import Kinds, Moment
from slang.network.effects import Changer
from slang.network.expressions import ONE, ZERO, Expr, Param, apply
from slang.network.records import Parameter, Scope
from slang.network.traits import HIGHEST_MOMENT, Trait

_WIDEST = 1e6
"""How many times the trait's own a kind's mean or cv2 may be, before it is taken for rounding noise."""


class Constants:
    """The network's parameters, with those made here."""

    def __init__(self, kinds: Kinds, closure: str) -> None:
        self.kinds, self._closure, self._network = kinds, closure, kinds.network
        self.parameters = dict(self._network.parameters)
        self.meanings: dict[str, str] = {}
        self._counts = Changer(self._network).start().counts
        self._kind_names = {kinds.name(kind) for kind in range(len(kinds.all))}
        self._made: dict[str, Param] = {}

    def name_of(self, kind: int, order: int) -> str:
        """A moment's name, which no name in the model is mistaken for."""
        return self._unused(self.kinds.name(kind, f"_{order}")) if order else self.kinds.name(kind)

    def _unused(self, name: str) -> str:
        while name in self._kind_names or name in self.parameters:
            name += "_"
        return name

    def parameter(self, name: str, value: np.ndarray | float, meaning: str) -> Param:
        if meaning not in self._made:
            key, values = self._unused(name), np.asarray(value, dtype=float)
            is_even = bool((values == values.flat[0]).all())
            scope, values = (Scope.GLOBAL, np.array(values.flat[0])) if is_even else (Scope.LOCATION, values)
            self.parameters[key], self.meanings[key] = Parameter(key, scope, values), meaning
            self._made[meaning] = Param(key)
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
                "these equations need" if self._closure == OPEN else f"the `{self._closure}` closure needs"
            )
            message = f"the distribution of `{name}` has no {lacking}, which {needs}"
            raise MethodError("E1021", message, over.span, "give it a finite upper end, or a lighter tail")
        return over.trait

    def first(self, kind: int, order: int) -> np.ndarray:
        """A moment at the start, in each location."""
        own = self.kinds.all[kind]
        counts = self._counts[own.species]
        if own.trait is None or order == 0 or not counts.any():
            return counts.sum(axis=0)
        trait = self.trait(own.trait, order)
        powers = trait.values**order
        # The classes keep only the low moments, so what they miss of the others is made up.
        return powers @ counts * (trait.moments[order] / (powers @ trait.shares))

    def first_means(self, kind: int, order: int) -> np.ndarray:
        """The mean of a power of the trait at the start. Where there is nobody, it is the trait's own."""
        trait = self.trait(self.kinds.all[kind].trait or "", order)
        count = self.first(kind, 0)
        return np.divide(
            self.first(kind, order), count, out=np.full_like(count, trait.moments[order]), where=count > 0
        )


@dataclass(frozen=True)
class KindShape:
    """A kind's `Shape`. If `is_guarded`, its ratios stay in bounds when the kind has all but died out."""

    constants: Constants
    kind: int
    is_guarded: bool

    def mean(self) -> Expr:
        return self._bounded(apply("/", Moment(self.kind, 1), Moment(self.kind, 0)), "mean")

    def cv2(self) -> Expr:
        weighted_mean = apply("/", Moment(self.kind, 2), Moment(self.kind, 1))
        return self._bounded(apply("-", apply("/", weighted_mean, self.mean()), ONE), "cv2")

    def remaining(self) -> Expr:
        return apply(
            "/",
            Moment(self.kind, 0),
            self._at_start("count", self.constants.first(self.kind, 0), "the count of"),
        )

    def first_mean(self) -> Expr:
        return self._at_start("mean", self.constants.first_means(self.kind, 1), "the trait's mean among")

    def first_cv2(self) -> Expr:
        return self._at_start("cv2", np.maximum(self._first_step(1) - 1, 0), "the trait's cv2 among")

    def first_excess(self, order: int) -> Expr:
        cv2 = self._first_step(1) - 1
        excess = np.divide(self._first_step(order) - 1, cv2, out=np.full_like(cv2, order), where=cv2 > 1e-9)
        meaning = f"(M{order + 1} / (M{order} M1) - 1) / cv2 among"
        return self._at_start(f"r{order}", excess, meaning)

    def _first_step(self, order: int) -> np.ndarray:
        mean, lower, higher = (self.constants.first_means(self.kind, each) for each in (1, order, order + 1))
        return higher / (lower * mean)

    def _at_start(self, what: str, values: np.ndarray, meaning: str) -> Param:
        kinds = self.constants.kinds
        meaning = f"{meaning} {kinds.name(self.kind)} at the start"
        return self.constants.parameter(kinds.name(self.kind, f"_{what}"), values, meaning)

    def _bounded(self, value: Expr, what: str) -> Expr:
        if not self.is_guarded:
            return value
        name = self.constants.kinds.all[self.kind].trait or ""
        _, mean, square, *_ = self.constants.trait(name, 2).moments
        most = _WIDEST * square / (mean if what == "mean" else mean**2)
        bound = self.constants.parameter(f"most_{what}", most, f"a bound on a {what} of {name}")
        return apply("min", apply("max", value, ZERO), bound)
