"""A model's moment equations without its values: derived once, and closed once in each way that is asked."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, lru_cache

import sympy

from slang.compiler.symbolic import definition
from slang.compiler.system import ReactionSystem
from slang.diagnostics import Diagnostic
from slang.engine.integration.sharp import sharp_parts
from slang.methods.moments.classes import Classes
from slang.methods.moments.closed import ClosedEquations, compile_with
from slang.methods.moments.closures import Closure, named_closure, users_closure
from slang.methods.moments.derivation import Derivation, Hierarchy
from slang.methods.moments.factors import factorised, read_factors
from slang.methods.moments.mean_field import AverageField, NeighbourField
from slang.methods.moments.numeric import NumpyFunction
from slang.methods.moments.preparation import Preparation
from slang.methods.moments.program import MomentProgram
from slang.methods.moments.settings import CLOSURES, Settings
from slang.network.algebra.polynomial import Monomial
from slang.network.expressions import Count, Expr, Output, Total, contains, walk
from slang.network.regrowth import regrowing_species
from slang.space.refinement import Quotient

Measured = tuple[Expr, ...] | None

_MOST_CLOSURES_KEPT = 64


class MomentModel:
    """Without expressions to measure, it takes the agents and the observables. Threads share it.

    The preparation's measured expressions end with the `watched` totals, which `when` conditions read.
    """

    def __init__(self, system: ReactionSystem, measured: Measured, order: int, resolve: str) -> None:
        network, is_averaged = system.network, resolve == "average"
        if measured is None:
            agents = (Count(k) for k, species in enumerate(network.species) if not species.is_counter)
            measured = (*agents, *(observable.value for observable in network.observables))
        in_conditions = walk(*network.conditions, skip=Total)
        self.watched: list[Expr] = [
            node for node in in_conditions if isinstance(node, Total) and contains(node, Count)
        ]
        self.regrowing = list(regrowing_species(network))
        self.preparation = Preparation(system, [*measured, *self.watched], is_averaged)
        mean_field = AverageField if is_averaged else NeighbourField
        self.derivation = Derivation(mean_field(self.preparation), order)
        self.moments = self.derivation.moments
        self.wanted = [self.derivation.expectation(expr) for expr in self.preparation.measured]
        prepared = [*(each.rate for each in self.preparation.network.reactions), *self.watched]
        self.has_sharp_counts = any(contains(part, Count) for part in sharp_parts(system, prepared))
        self.is_linear = all(transition.rate.degree < 2 for transition in self.derivation.transitions)
        self._settings = Settings(order, "none", resolve=resolve)
        self._named = lru_cache(_MOST_CLOSURES_KEPT)(self._hierarchy)
        self._closed = lru_cache(_MOST_CLOSURES_KEPT)(ClosedEquations)
        self._classes = lru_cache(1)(Classes)
        self.program = lru_cache(_MOST_CLOSURES_KEPT)(self._program)
        self._users: Hierarchy | None = None

    def closure(self, settings: Settings) -> Closure | None:
        if callable(settings.closure):
            return users_closure(settings.closure, settings.order, self.moments)
        if settings.factors:
            return factorised(read_factors(settings.factors, settings.order, self.moments), settings.order)
        return None if settings.closure == "none" else named_closure(settings.closure, settings.order)

    def hierarchy(self, settings: Settings) -> Hierarchy:
        if not callable(settings.closure):
            return self._named(settings)
        # A function may answer otherwise than it did, so it is known by its answers.
        known, close = self._users, users_closure(settings.closure, settings.order, self.moments)
        if known is None or any(close(monomial) != formula for monomial, formula in known.closed.items()):
            self._users = known = self._hierarchy(settings)
        return known

    def _hierarchy(self, settings: Settings) -> Hierarchy:
        return Hierarchy(self.derivation, self.closure(settings), self.wanted)

    def closed(self, settings: Settings) -> ClosedEquations:
        return self._closed(self.hierarchy(settings))

    def _program(self, equations: ClosedEquations, quotient: Quotient | None) -> MomentProgram:
        return MomentProgram(equations, self._classes(quotient))

    @property
    def open(self) -> Hierarchy:
        return self._named(self._settings)

    @property
    def to_close(self) -> list[Monomial]:
        """All that a closure will be asked for."""
        return self.open.above

    @cached_property
    def distinct_closures(self) -> list[str]:
        """Each closure once: several coincide on third moments."""
        names: dict[tuple, str] = {}
        for name in CLOSURES:
            names.setdefault(tuple(map(named_closure(name, self._settings.order), self.to_close)), name)
        return list(names.values())

    @cached_property
    def rates(self) -> tuple[list[Monomial], NumpyFunction]:
        """The moments that the transitions' expected rates read, and those rates as a function of them."""
        rates = [self.moments.expectation(transition.rate) for transition in self.derivation.transitions]
        positions = {monomial: k for k, monomial in enumerate(sorted(self.moments.read_by(rates)))}
        return list(positions), compile_with(self.derivation, rates, positions.__getitem__)

    @cached_property
    def notes(self) -> list[Diagnostic]:
        message = "under `moments`, a `when` acts as the expected total crosses its threshold"
        return [*self.derivation.expansion.warnings, *([Diagnostic(None, message)] if self.watched else [])]

    def observed(self, wanted: list[sympy.Expr]) -> Iterator[sympy.Eq]:
        """The observables' definitions, for a model of the agents and the observables."""
        network = self.preparation.network
        agents = sum(not species.is_counter for species in network.species)
        in_parts = {each.name for each in network.outputs if contains(each.value, Output)}
        for observable, value in zip(network.observables, wanted[agents:], strict=False):
            if observable.name not in in_parts:
                yield definition(sympy.Symbol(observable.name), value)
