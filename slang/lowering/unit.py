"""One lowering of a model. Declarations come in any order, so each is worked out when first needed."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from slang.data.files import Files
from slang.diagnostics import Collector, ModelError, SlangError, Span
from slang.lowering import limits
from slang.lowering.binding import Guard, Trace
from slang.lowering.dates import CalendarFields
from slang.lowering.declarations import Declarations
from slang.lowering.definitions import Definitions
from slang.lowering.expressions import Expressions
from slang.lowering.geography import Geography, SpaceChoice
from slang.lowering.located_series import lower_located_series
from slang.lowering.overrides import Overrides
from slang.lowering.population import Population
from slang.lowering.sets import Sets
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import EdgeSum, Expr, Param, Series, Total, contains
from slang.network.records import Event, Parameter, TimeSeries
from slang.space import Complete
from slang.syntax.builder import too_deep

T = TypeVar("T")
U = TypeVar("U")


class Unit:
    def __init__(
        self,
        declarations: Declarations,
        files: Files,
        space: SpaceChoice,
        overrides: Overrides,
        local_parameters: frozenset[str],
    ) -> None:
        self.declarations = declarations
        self.files = files
        self.errors = Collector()
        self.trace = Trace()
        self.parameters: dict[str, Parameter] = {}
        self.series: dict[str, TimeSeries] = {}
        self.has_outputs = False
        """Whether an `Output` has been lowered so far."""
        self.hidden_events: list[Event] = []
        self.calendar_fields = CalendarFields(self)
        self.geography = Geography(self, space)
        self.sets = Sets(self)
        self.population = Population(self)
        self.definitions = Definitions(self, overrides, local_parameters)
        self.expressions = Expressions(self)
        self._known: dict[Hashable, Any] = {}
        self._pending: dict[Hashable, str] = {}
        self._stored = 0

    def once(self, key: Hashable, name: str, span: Span | None, compute: Callable[[], T]) -> T:
        """Compute on first use, and remember the value or the error. `span` is where it is being used."""
        if key in self._pending:
            circle = [*list(self._pending.values())[list(self._pending).index(key) :], name]
            raise ModelError("E0204", f"`{name}` is defined in terms of itself", span, " -> ".join(circle))
        if key not in self._known:
            self._pending[key] = name
            try:
                self._known[key] = compute()
            except SlangError as error:
                self._known[key] = error
            finally:
                del self._pending[key]
        known = self._known[key]
        if isinstance(known, SlangError):
            raise known.with_traceback(None)
        return known

    def gather(self, lower: Callable[[T], U], items: Iterable[T]) -> list[U]:
        """Lower every item, so that a fault in one does not hide a fault in the next."""
        lowered = []
        errors: list[SlangError] = []
        for item in items:
            try:
                lowered.append(lower(item))
            except SlangError as error:
                errors.append(error)
        if errors:
            raise errors[0].of(list(dict.fromkeys(fault for error in errors for fault in error.diagnostics)))
        return lowered

    @contextmanager
    def statement(self, span: Span) -> Iterator[None]:
        """Keep a statement's error, and go on to the next."""
        with self.errors.catching():
            try:
                yield
            except RecursionError:
                raise too_deep(span) from None

    def store(self, parameter: Parameter) -> Param:
        self._stored += parameter.value.size
        hint = "use fewer locations, or fewer parameters that differ by location"
        limits.check(self._stored, limits.STORED_VALUES, "parameter values", parameter.span, hint)
        self.parameters[parameter.key] = parameter
        return Param(parameter.key)

    def store_series(self, name: str, series: TimeSeries, span: Span) -> Expr:
        if series.values.ndim > 1:
            is_taken = any(key.startswith(f"{name}.") for key in self.parameters)
            return lower_located_series(
                self, f"{name}.{len(self.parameters)}" if is_taken else name, series, span
            )
        key = name if name not in self.series else f"{name}.{len(self.series) + 1}"
        self.series[key] = series
        return Series(key)

    def decide(self, expr: Expr, test: Callable[[np.ndarray], T]) -> T:
        """The answer to a question about a value, on which the network may then depend."""
        answer = test(self.value_at_start(expr))
        self.trace.guards[Guard(expr, test, answer)] = None
        return answer

    def value_at_start(self, expr: Expr) -> np.ndarray:
        """The value of an expression of parameters alone. Only `decide` may let it shape the network."""
        # The space's own arguments come through here, so ask for the space only where it is read.
        space = self.geography.space(expr.span) if contains(expr, (EdgeSum, Total)) else Complete(1)
        return Evaluator(space, self.parameters, self.series, State(np.empty((0, 0)))).at_locations(expr)
