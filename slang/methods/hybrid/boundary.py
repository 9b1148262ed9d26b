"""What passes between the focus and the rest in one coupling step."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from slang.methods.hybrid.division import Division, produces
from slang.methods.master.factors import added
from slang.methods.master.local import Terms
from slang.methods.master.population import Averager, Population
from slang.network.expressions import ONE, ZERO, Apply, Expr, Param, SetSum, apply, product, rewrite, walk
from slang.network.records import Reaction

Values = dict[str, np.ndarray]

_MANY_EVENTS = 1e12


class Channel:
    """Gives one side's part of a field, as the other side reads it."""

    def __init__(self, source: Population, target: Population) -> None:
        self._source, self._target = source, target
        self._parts: dict[str, tuple[Averager, Any]] = {}

    def __call__(self, key: str, probe: np.ndarray | None = None) -> np.ndarray:
        """From the source's moment, or from a given value of the probe in each of its lanes."""
        source = self._source
        if key not in self._parts:
            field = source.model.fields[key]
            self._parts[key] = (
                source.averager(field.probe, field.needs),
                source.matrix(field, self._target.members),
            )
        average, matrix = self._parts[key]
        return matrix.dot((average() if probe is None else probe).reshape(-1, source.runs)).ravel()


class Boundary:
    """Both sides must have loaded their moment before any method is called."""

    def __init__(self, division: Division, focus: Population, rest: Population) -> None:
        self._division, self._focus, self._rest = division, focus, rest
        self._to_focus, self._to_rest = Channel(rest, focus), Channel(focus, rest)
        model = division.model
        self._sizes = np.repeat(model.classes.sizes[division.rest], rest.runs)
        self._responses = {
            key: [rest.averager(*response) for response in responses]
            for key, responses in drawn_fields(division).items()
        }
        self._keys = rest.rate_fields
        self._moving = [key for key in self._keys if not model.is_constant(key)]
        self._from_focus: Values = {}
        self._from_rest: Values = {}
        """Each side's part of each field, at the start of the step."""
        self._trends: Values = {}
        self._owed: Values = dict.fromkeys(self._moving, np.zeros(focus.lanes))
        self._given: Values = {}
        self._stepping: Values = {}

    def couple(self, keys: Iterable[str]) -> None:
        """Give both sides the value that these fields have at this very moment."""
        for key in keys:
            self._focus.inflows[key], self._rest.inflows[key] = self._to_focus(key), self._to_rest(key)
            self._focus.couple([key])
            self._rest.couple([key])

    def reset(self) -> None:
        """Start from the present moment, without a trend: at time 0, and after anything abrupt."""
        self._note_moment(self._keys)
        self._trends = dict.fromkeys(self._moving, np.zeros(self._focus.lanes))

    def forecast(self, step: float, usual_step: float) -> Values:
        """The rest's part of each field in the coming step, with what earlier forecasts fell short by."""
        self._given = {key: self._from_rest[key] for key in self._keys}
        for key in self._moving:
            now = self._from_rest[key]
            expected = now + self._trends[key] * step / 2 + self._owed[key] / usual_step
            self._given[key] = np.where(now >= 0, np.maximum(expected, 0), expected)
        return self._given

    def feed_rest(self, step: float, exported: np.ndarray, randoms: Sequence[np.random.Generator]) -> None:
        """Tell the rest what the focus did in the step that it just took. `exported` is [export, lane]."""
        inflows = {key: self._from_focus[key] for key in self._keys}
        for key in self._moving:
            self._focus.couple([key])
            inflows[key] = (inflows[key] + self._to_rest(key)) / 2
        for key, responses in self._responses.items():
            events = step * inflows[key] * self._sizes * sum(response() for response in responses)
            inflows[key] = inflows[key] * self._luck(events, randoms)
        for (leaving, arriving, arrivals), count in zip(self._division.exports, exported, strict=True):
            chance = self._given[leaving.key]
            inflows[arrivals] = self._to_rest(arrivals, count / np.where(count > 0, step * chance, 1))
            inflows[arriving.key] = np.zeros(self._rest.lanes)
        self._stepping = inflows
        self.resume()

    def resume(self) -> None:
        """Go on with the step, after `couple` was called within it."""
        self._rest.inflows = dict(self._stepping)
        self._rest.couple(self._keys)

    def finish(self, step: float) -> None:
        """Take in both sides at the end of the step."""
        before = dict(self._from_rest)
        self._note_moment(self._moving)
        for key in self._moving:
            now = self._from_rest[key]
            self._trends[key] = (now - before[key]) / step
            self._owed[key] = self._owed[key] + step * ((before[key] + now) / 2 - self._given[key])

    def _note_moment(self, keys: list[str]) -> None:
        self.couple(keys)
        self._from_focus |= {key: self._rest.inflows[key] for key in keys}
        self._from_rest |= {key: self._focus.inflows[key] for key in keys}

    def _luck(self, events: np.ndarray, randoms: Sequence[np.random.Generator]) -> np.ndarray:
        """A Poisson number of events in each lane, as a multiple of the number expected."""
        is_drawn = (events > 0) & (events < _MANY_EVENTS)
        means = np.where(is_drawn, events, 0.0).reshape(-1, len(randoms))
        drawn = np.column_stack([random.poisson(mean) for random, mean in zip(randoms, means.T, strict=True)])
        return np.divide(drawn.ravel(), events, out=np.ones_like(events), where=is_drawn)


def drawn_fields(division: Division) -> dict[str, list[tuple[Expr, Terms]]]:
    """The fields through which the focus sets off whole events in the rest, each with its rate per unit.

    Drawing their number keeps an outbreak that dies out in the focus from always seeding the rest.
    """
    model = division.model
    counted = {arriving.key for _, arriving, _ in division.exports}
    nested = model.fields_read(field.probe for field in model.fields.values())
    drawn = {}
    for key in model.fields_read(reaction.rate for reaction in model.reactions):
        readers = [reaction for reaction in model.reactions if Param(key) in walk(reaction.rate)]
        responses = [(_coefficient(reaction.rate, Param(key)), reaction.reactants) for reaction in readers]
        is_linear = all(coefficient is not None for coefficient, _ in responses)
        is_own = not (key in counted or key in nested or model.is_constant(key))
        if is_linear and is_own and any(map(produces, readers)):
            drawn[key] = [(coefficient, needs) for coefficient, needs in responses if coefficient]
    return drawn


def blurring_reactions(division: Division) -> Iterable[Reaction]:
    """Those through which the focus acts on the rest by a rate, and not by whole events."""
    model, drawn = division.model, drawn_fields(division)
    for reaction in filter(produces, model.own_reactions):
        above = rewrite(
            reaction.rate, lambda n: n.operands[0] if isinstance(n, Apply) and n.operator == "/" else None
        )
        if any(key not in drawn and not model.is_constant(key) for key in model.fields_read([above])):
            yield reaction


def _coefficient(rate: Expr, field: Param) -> Expr | None:
    """What multiplies a field in a rate that is a sum of terms, with the field a factor of some."""
    if field not in walk(rate):
        return ZERO
    parts = [_coefficient(child, field) for child in rate.children]
    known = [part for part in parts if part is not None]
    match rate, known:
        case _ if len(known) < len(parts):
            return None
        case Param(), _:
            return ONE
        case SetSum() | Apply("+"), _:
            return added([part for part in known if part != ZERO])
        case Apply("*", (left, right)), [in_left, in_right] if ZERO in known:
            return product(left, in_right) if in_left == ZERO else product(in_left, right)
        case Apply("/", (_, bottom)), [in_top, in_bottom] if in_bottom == ZERO:
            return apply("/", in_top, bottom)
        case Apply("if", (condition, _, _)), [in_condition, *branches] if in_condition == ZERO:
            return apply("if", condition, *branches)
    return None
