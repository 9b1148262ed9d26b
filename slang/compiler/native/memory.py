"""Where a generated function finds each value: in its input, or in the working memory that is bound to it."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from slang.compiler.native.folding import AtFarEnd, is_fixed
from slang.network.analysis import Parameters
from slang.network.expressions import Aggregate, Count, EdgeSum, Expr, Param, Total, contains
from slang.network.records import Scope
from slang.space import Space


class Word(IntEnum):
    """The integers with which the working memory starts. All but the first are addresses."""

    IS_PREPARED = 0
    SOURCES = 1
    TARGETS = 2
    STENCIL = 3
    STENCIL_FUNCTION = 4
    SERIES = 5
    SERIES_FUNCTION = 6


class Place(NamedTuple):
    base: str
    offset: int


class Memory:
    """A value has one float, or one for each location or edge, as its scope says."""

    def __init__(self, space: Space, parameters: Parameters, inputs: Sequence[Expr]) -> None:
        self._space, self._parameters = space, parameters
        self._scopes: dict[Expr, Scope] = {}
        self.places = dict(zip(inputs, self.laid_out("%y", list(map(self.scope, inputs))), strict=False))
        self.size = len(Word)
        self.words: set[Word] = set()
        """Those that the function reads."""
        self.series: list[str] = []
        self.given: dict[Expr, Place] = {}
        """The fixed values that are written when the function is bound."""

    def length(self, scope: Scope) -> int:
        return len(self._space.edges.targets) if scope == Scope.EDGE else self._space.size if scope else 1

    def laid_out(self, base: str, scopes: Sequence[Scope]) -> list[Place]:
        """The places of values that follow each other, and then the end."""
        places = [Place(base, 0)]
        for scope in scopes:
            places.append(Place(base, places[-1].offset + self.length(scope)))
        return places

    def allocate(self, length: int) -> Place:
        self.size += length
        return Place("%work", self.size - length)

    def is_given(self, node: Expr) -> bool:
        """Whether NumPy works it out. The function itself does plain arithmetic on single numbers."""
        return is_fixed(node) and (
            isinstance(node, Param) or not self.is_single(node) or contains(node, Aggregate)
        )

    def is_single(self, node: Expr) -> bool:
        scope = self.scope(node)
        return scope == Scope.GLOBAL or (scope == Scope.LOCATION and self._space.size == 1)

    def give(self, node: Expr) -> Place:
        if node not in self.given:
            self.given[node] = self.allocate(self.length(self.scope(node)))
        return self.given[node]

    def scope(self, node: Expr) -> Scope:
        if (known := self._scopes.get(node)) is None:
            known = self._scopes[node] = self._scope(node)
        return known

    def _scope(self, node: Expr) -> Scope:
        match node:
            case Count(far=True) | Param(far=True) | EdgeSum(far=True) | AtFarEnd():
                return Scope.EDGE
            case Param(key):
                return self._parameters[key].scope
            case Total():
                return Scope.GLOBAL
            case Count() | Aggregate():
                return Scope.LOCATION
        return max(map(self.scope, node.children), default=Scope.GLOBAL)
