"""Binding: the network for new values of the parameters, without lowering the model again.

Lowering leaves a parameter as a name in the network, and looks at its value in only a few places: a size, an
index, a branch that must be settled. Each look is kept as a guard. While all guards give the same answers,
lowering would do just what it did before, so only the values have to be worked out again.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slang.diagnostics import Diagnostic, SlangError
from slang.lowering.context import Label
from slang.lowering.overrides import Given, Overrides
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import Expr, Number, Param, Series, parameters_read
from slang.network.records import At, Event, Network, Parameter, TimeSeries
from slang.space import Space
from slang.syntax import tree


@dataclass(frozen=True)
class Setting:
    """One element of a `param`: what was `given` for it, if anything, and the `value` that this came to.

    `literal` is what the model writes, if that is made of numbers alone.
    """

    key: str
    labels: tuple[Label, ...]
    given: Given
    value: Expr
    literal: Expr | None


@dataclass(frozen=True)
class Guard:
    """Lowering went by the `answer` that `test` gave for a value."""

    value: Expr
    test: Callable[[np.ndarray], Hashable]
    answer: Hashable


class Trace:
    """What one lowering made of the parameters."""

    def __init__(self) -> None:
        self.settings: dict[str, list[Setting]] = defaultdict(list)
        self.guards: dict[Guard, None] = {}
        self.timings: dict[int, tuple[Expr, Expr | None, Expr | None]] = {}
        """The time, the period and the end of each `at`, by its position among the events."""
        self.masks: dict[Diagnostic, list[Expr]] = {}
        """Warnings that apply where none of their conditions holds in any location."""


class ParameterMap:
    """Gives the networks that differ from one `network` only in their values."""

    def __init__(self, network: Network, trace: Trace) -> None:
        self._masks, self._remarks = trace.masks, network.remarks
        self._masks_read = {warning: parameters_read(masks) for warning, masks in trace.masks.items()}
        self.network = replace(
            network,
            remarks=self._remarks_for(Evaluator.of_parameters(network), None),
            steering=frozenset(parameters_read(guard.value for guard in trace.guards)),
        )
        self._settings = trace.settings
        self._given = {
            name for name, each in trace.settings.items() if any(s.given is not None for s in each)
        }
        self._guards = [(guard, keys) for guard in trace.guards if (keys := parameters_read([guard.value]))]
        self._timings = trace.timings
        # A parameter is stored after those that it reads.
        self._inputs = {
            key: parameters_read([parameter.definition])
            for key, parameter in network.parameters.items()
            if parameter.definition is not None
        }

    def bind(self, overrides: Overrides) -> Network | None:
        """The network with these values, or None if they need the model lowered anew."""
        try:
            changed = self._changed(overrides)
        except SlangError:
            return None  # Lowering reports it, along with any other fault.
        if changed is None:
            return None
        if not changed:
            return self.network
        network = self.network
        parameters, series = dict(network.parameters), dict(network.series)
        for key, given in changed.items():
            if isinstance(given, TimeSeries):
                series[key] = given
            elif isinstance(given, np.ndarray):
                parameters[key] = parameters[key].with_value(given)
            else:
                parameters[key] = replace(parameters[key], definition=given)
        evaluator = Evaluator(network.space, parameters, series, State(np.empty((0, 0))))
        stale = self._derive(parameters, changed, evaluator)
        for guard, keys in self._guards:
            if not keys.isdisjoint(stale) and guard.test(evaluator.at_locations(guard.value)) != guard.answer:
                return None
        return network.with_values(
            parameters, series, self._events(evaluator), self._remarks_for(evaluator, stale)
        )

    def _remarks_for(self, now: Evaluator, stale: set[str] | None) -> tuple[Diagnostic, ...]:
        def applies(warning: Diagnostic) -> bool:
            if stale is not None and stale.isdisjoint(self._masks_read[warning]):
                return warning in self.network.remarks
            return not any(now.at_locations(mask).any() for mask in self._masks[warning])

        return self._remarks + tuple(filter(applies, self._masks))

    def _changed(self, overrides: Overrides) -> dict[str, Expr | np.ndarray | TimeSeries] | None:
        """New definitions and data by their keys, or None if one is of another kind than it was."""
        changed: dict[str, Expr | np.ndarray | TimeSeries] = {}
        for name in overrides.names | self._given:
            for setting in self._settings[name]:
                old = setting.given
                new = overrides.value(name, setting.labels, self._space)
                if _is_same(old, new):
                    continue
                if isinstance(old, float) and isinstance(new, float):
                    changed[setting.key] = Number(new)
                elif setting.literal and isinstance(old, float | None) and isinstance(new, float | None):
                    changed[setting.key] = setting.literal if new is None else Number(new)
                elif isinstance(new, np.ndarray | TimeSeries) and _is_alike(old, new):
                    assert isinstance(setting.value, Series | Param)
                    changed[setting.value.key] = new
                else:
                    return None
        overrides.check_all_used()
        return changed

    def _space(self) -> Space:
        return self.network.space

    def _derive(
        self, parameters: dict[str, Parameter], changed: Mapping[str, Any], now: Evaluator
    ) -> set[str]:
        """Work out each value that follows from a change, and give the keys of all that are new."""
        stale = set(changed)
        for key, inputs in self._inputs.items():
            if key in stale or not inputs.isdisjoint(stale):
                stale.add(key)
                parameter = parameters[key]
                assert parameter.definition is not None
                parameters[key] = parameter.with_value(now.in_scope(parameter.definition, parameter.scope))
        return stale

    def _events(self, evaluator: Evaluator) -> tuple[Event, ...]:
        events = list(self.network.events)
        for k, timing in self._timings.items():
            time, every, until = (float(evaluator.at_locations(each)) if each else None for each in timing)
            assert time is not None
            events[k] = Event(At(time, every, until=math.inf if until is None else until), events[k].change)
        return tuple(events)


def _is_alike(old: Given, new: np.ndarray | TimeSeries) -> bool:
    """Whether data can take the other's place. A series by location is written into the network's events."""
    if isinstance(old, TimeSeries) and isinstance(new, TimeSeries):
        return old.values.ndim == new.values.ndim == 1
    return isinstance(old, np.ndarray) and isinstance(new, np.ndarray)


def _is_same(old: Any, new: Any) -> bool:
    if isinstance(old, TimeSeries) and isinstance(new, TimeSeries):
        return np.array_equal(old.times, new.times) and np.array_equal(old.values, new.values)
    if isinstance(old, tree.Node) and isinstance(new, tree.Node):
        return old.span.source.text == new.span.source.text
    if isinstance(old, float) and isinstance(new, float):
        return old.hex() == new.hex()
    return old is None and new is None
