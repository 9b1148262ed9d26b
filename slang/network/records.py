"""The reaction network: what lowering makes, and all that a method sees.

Space is not flattened: a reaction stands for its copies in every location, or on every edge. Sets are:
`S(a: age)` is one species per label, and a rule over a set is one reaction per label.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from slang.data.calendar import Calendar
from slang.diagnostics import Diagnostic, Source, Span
from slang.network.distributions import Distribution
from slang.network.expressions import ONE, Count, EdgeSum, Expr, Param, Series, Time, contains
from slang.network.series import TimeSeries
from slang.network.text import network_text
from slang.network.traits import Trait
from slang.space import Space

Indices = tuple[tuple[str, int], ...]
"""A set's name and a position among its labels, for each index."""


@dataclass(frozen=True, eq=False)
class IndexSet:
    """A set. The classes of a trait have their value and share in the parameters that the keys name."""

    name: str
    labels: tuple[str, ...]
    span: Span
    trait: Trait | None = None

    def value_key(self, position: int) -> str:
        return f"{self.name}[{position + 1}]"

    def share_key(self, position: int) -> str:
        return f"share({self.value_key(position)})"


@dataclass(frozen=True)
class Species:
    """Something counted: an agent with its indices filled in, or the counter behind a `fired(...)`.

    A counter is one more product of the reactions that it counts. It is no individual, and no column.
    In the fluid limit a signed count may go below 0, and no reaction stops for lack of it.
    """

    name: str
    agent: str
    indices: Indices = ()
    is_counter: bool = False
    is_signed: bool = False
    span: Span | None = field(default=None, compare=False, repr=False)


class Scope(IntEnum):
    """What a value may differ by."""

    GLOBAL = 0
    LOCATION = 1
    EDGE = 2


@dataclass(frozen=True, eq=False)
class Parameter:
    """Floats that only an event can change: one (a 0-d array), one per location, or one per edge.

    A `param` that reads the time, an edge, or a parameter that events assign is written out where it is
    used, and is not here. `definition` reads only other parameters. It is None for a value that was
    given, for data (`place.population`, `edge.amount`) and for the built-ins, which are under their own
    names (`x`, `row`, `dx`, `degree`) with `is_builtin` set.
    """

    key: str
    scope: Scope
    value: np.ndarray
    definition: Expr | None = None
    span: Span | None = None
    is_builtin: bool = False
    is_assigned: bool = False

    def with_value(self, value: np.ndarray) -> Parameter:
        return Parameter(
            self.key, self.scope, value, self.definition, self.span, self.is_builtin, self.is_assigned
        )

    @property
    def is_even(self) -> bool:
        """Whether it starts the same everywhere, whatever its scope allows."""
        return self.value.size == 0 or bool(np.all(self.value == self.value.flat[0]))


@dataclass(frozen=True, order=True)
class Term:
    """So many individuals of a species, here or at the far end of the edge."""

    species: int
    amount: int
    far: bool = False

    @property
    def count(self) -> Count:
        return Count(self.species, self.far)


@dataclass(frozen=True)
class Reaction:
    """A transition in each location, or on each edge.

    With a reactant missing (fewer than `amount`, or none left under a fluid method) the rate is 0 and is
    not evaluated. Products beyond an absorbing border are lost. `fluid_rate` differs from `rate` only
    where two of a kind meet, and where a rate reads a signed agent (`reversible.py`). `indices` are
    those that the agent or rule bound.
    """

    name: str
    reactants: tuple[Term, ...]
    products: tuple[Term, ...]
    rate: Expr
    fluid_rate: Expr
    per_edge: bool
    span: Span
    indices: Indices = ()

    @cached_property
    def stoichiometry(self) -> tuple[Term, ...]:
        """The net change in each count that one firing changes."""
        net = Counter({(term.species, term.far): term.amount for term in self.products})
        net.subtract({(term.species, term.far): term.amount for term in self.reactants})
        return tuple(sorted(Term(species, amount, far) for (species, far), amount in net.items() if amount))

    def with_rate(self, rate: Expr) -> Reaction:
        """The same transition at one rate for all methods."""
        return replace(self, rate=rate, fluid_rate=rate)


@dataclass(frozen=True)
class Destination:
    """Where individuals go: to one species, to none (`nil`), or over the classes of a trait by share."""

    species: tuple[int, ...]
    shares: tuple[Expr, ...] = (ONE,)


@dataclass(frozen=True)
class Draw:
    """Stands in for the value of an assignment, which is then its mean."""

    distribution: Distribution
    arguments: tuple[Expr, ...]


@dataclass(frozen=True)
class SetParameter:
    """With a `series`, it takes that one's row at the time, and its `value` is the parameter itself."""

    key: str
    value: Expr
    span: Span
    draw: Draw | None = None
    series: TimeSeries | None = None


@dataclass(frozen=True)
class SetCount:
    destination: Destination
    value: Expr
    span: Span
    draw: Draw | None = None


@dataclass(frozen=True)
class Transfer:
    """Moves individuals from `sources[k]` to `destinations[k]`.

    `value` is each one's probability, or (`by_count`) how many are drawn evenly from all the sources.
    With a `weight`, each goes along an edge that it picks in proportion to that, or stays if there is none.
    """

    sources: tuple[int, ...]
    destinations: tuple[Destination, ...]
    value: Expr
    by_count: bool
    span: Span
    weight: Expr | None = None


@dataclass(frozen=True)
class Postpone:
    """Makes the event with this `trigger` act `value` later."""

    trigger: Postponed
    value: Expr
    span: Span


Effect = SetParameter | SetCount | Transfer | Postpone

RUNNING = Param("run.goes_on")
"""In a model with a `stop`, every rate and event holds only while this is 1."""


def draw_of(effect: Effect) -> Draw | None:
    return effect.draw if isinstance(effect, SetParameter | SetCount) else None


def is_move(effect: Effect) -> bool:
    return isinstance(effect, Transfer) and effect.weight is not None


@dataclass(frozen=True)
class Change:
    """Effects that happen at once, in each location where `where` holds. `effects.py` has their meaning."""

    effects: tuple[Effect, ...]
    where: Expr | None
    span: Span

    @property
    def expressions(self) -> tuple[Expr, ...]:
        """All that it reads, each as a value of a location."""
        read = [] if self.where is None else [self.where]
        for effect in self.effects:
            read += [effect.value, *(draw.arguments if (draw := draw_of(effect)) else ())]
            read += [EdgeSum(effect.weight)] if isinstance(effect, Transfer) and effect.weight else []
        return tuple(read)


@dataclass(frozen=True)
class At:
    """At a time, and then at `time + k * every` up to `until`. With a `series`, at its knots instead."""

    time: float
    every: float | None
    until: float = field(default=math.inf, kw_only=True)
    series: TimeSeries | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class When:
    """When a condition turns true, or is true at the start.

    If `is_local`, each location has its own state and its own `once`. The change's `where` is then read
    as the condition turns: where it is false nothing happens, and `once` is not used up.
    """

    condition: Expr
    once: bool
    is_local: bool


@dataclass(frozen=True)
class Postponed:
    """The second half of a `when ... after`, which acts where and when the first says."""

    key: int
    is_local: bool


@dataclass(frozen=True)
class Event:
    trigger: At | When | Postponed
    change: Change

    @property
    def is_hidden(self) -> bool:
        """Whether it only carries a series by location, and so is none that the model has written."""
        return any(isinstance(effect, SetParameter) and effect.series for effect in self.change.effects)

    @property
    def expressions(self) -> tuple[Expr, ...]:
        condition = (self.trigger.condition,) if isinstance(self.trigger, When) else ()
        return (*condition, *self.change.expressions)


@dataclass(frozen=True)
class Observable:
    """A column of the output. It is `is_uniform` if built from totals, and so the same everywhere."""

    name: str
    value: Expr
    is_uniform: bool
    span: Span
    indices: Indices = ()


class Compilations(dict[Hashable, Any]):
    """What has been compiled from a network. It holds machine code, so a pickled copy starts empty."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Compilations, ()


@dataclass(frozen=True, eq=False)
class Network:
    """A model with its parameters' values filled in. Counts start at 0, and then `start` applies in order."""

    source: Source
    space: Space
    sets: Mapping[str, IndexSet]
    species: tuple[Species, ...]
    parameters: Mapping[str, Parameter]
    series: Mapping[str, TimeSeries]
    reactions: tuple[Reaction, ...]
    start: tuple[Change, ...]
    events: tuple[Event, ...]
    observables: tuple[Observable, ...]
    remarks: tuple[Diagnostic, ...] = field(default=(), repr=False)
    steering: frozenset[str] = field(default=frozenset(), repr=False)
    """The parameters that act outside any expression: in the time of an `at`, or on the structure."""
    calendar: Calendar | None = None
    outputs: tuple[Observable, ...] = ()
    """All observables as written, if any holds an `Output`. `observables` then has what must be measured."""
    passive_syncs: tuple[Span, ...] = ()
    """The `sync` lines of the actions that have a side without rates."""

    @cached_property
    def compilations(self) -> Compilations:
        """Shared by all the networks that `with_values` makes of one, and by no other."""
        return Compilations()

    def with_values(
        self,
        parameters: Mapping[str, Parameter],
        series: Mapping[str, TimeSeries],
        events: tuple[Event, ...],
        remarks: tuple[Diagnostic, ...] | None = None,
    ) -> Network:
        """The same structure, with other values, series and times of events, and the remarks on them."""
        bound = object.__new__(Network)
        vars(bound).update(
            vars(self), compilations=self.compilations, parameters=parameters, series=series, events=events
        )
        if remarks is not None:
            vars(bound)["remarks"] = remarks
        return bound

    def dynamic_expressions(self) -> Iterator[Expr]:
        """All that is read as the model runs and that steers it: the rates, and the events' expressions."""
        for reaction in self.reactions:
            yield reaction.rate
        for event in self.events:
            yield from event.expressions

    @property
    def reported(self) -> tuple[Observable, ...]:
        """The observables that are the columns of a result."""
        return self.outputs or self.observables

    @property
    def conditions(self) -> list[Expr]:
        """Those of the `when` events."""
        return [event.trigger.condition for event in self.events if isinstance(event.trigger, When)]

    @cached_property
    def postpones(self) -> bool:
        return any(isinstance(event.trigger, Postponed) for event in self.events)

    @cached_property
    def signed(self) -> frozenset[int]:
        """The species that may go below 0."""
        return frozenset(k for k, species in enumerate(self.species) if species.is_signed)

    @cached_property
    def has_timed_rates(self) -> bool:
        return any(contains(reaction.rate, (Time, Series)) for reaction in self.reactions)

    def locate(self, location: int) -> str:
        """Words for a message, such as " in location 7". There are none for a single location."""
        return "" if self.space.size == 1 else f" in location {self.space.ids[location]}"

    def __str__(self) -> str:
        return network_text(self)
