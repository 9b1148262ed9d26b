"""What an `init` line or an event does to a state, on average or at random."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from slang.data.rounding import as_written
from slang.diagnostics import Diagnostic, SolveError, Span
from slang.network.evaluate import Evaluator, State, divide, round_half_away
from slang.network.expressions import ONE, ZERO, Count, Expr, Number, add, apply, product, walk
from slang.network.moves import Routes
from slang.network.postponed import EVERYWHERE
from slang.network.records import (
    Change,
    Destination,
    Effect,
    Network,
    Postpone,
    Postponed,
    Scope,
    SetCount,
    SetParameter,
    Transfer,
    draw_of,
)

LARGEST_COUNT = 2**53
"""Rates read counts as floats, which hold whole numbers exactly up to here."""
CLASH = Number(-np.inf)
"""The value of an assignment where two labels of one statement change its target, which `check` refuses."""

Target = int | str
"""A species, or a parameter's key."""


def written(effect: Effect) -> Sequence[Target]:
    if isinstance(effect, Transfer):
        return [*effect.sources, *(species for each in effect.destinations for species in each.species)]
    if isinstance(effect, SetCount):
        return effect.destination.species
    return [effect.key] if isinstance(effect, SetParameter) else []


def rounding_note(span: Span) -> Diagnostic:
    return Diagnostic(None, "counts are rounded to whole individuals", span)


def is_random(change: Change) -> bool:
    """Whether two runs can differ in what this change does."""
    return any(
        isinstance(effect, Transfer)
        or draw_of(effect)
        or (isinstance(effect, SetCount) and len(effect.destination.species) > 1)
        for effect in change.effects
    )


def mean_counts_after(change: Change) -> dict[int, Expr]:
    """What a `Changer` without a generator makes of each count that it writes, from the state before.

    It can't follow those who move along edges.
    """
    counts: dict[int, Expr] = {}
    claimed: dict[int, Expr] = {}
    arrivals: list[tuple[Destination, Expr]] = []
    for effect in change.effects:
        if isinstance(effect, SetCount):
            counts |= dict.fromkeys(effect.destination.species, ZERO)
            arrivals.append((effect.destination, effect.value))
        elif isinstance(effect, Transfer):
            present = [counts.get(source, Count(source)) for source in effect.sources]
            for source, here, destination in zip(effect.sources, present, effect.destinations, strict=True):
                chance = effect.value
                if effect.by_count:
                    chance = apply("/", apply("min", chance, add(*present)), add(*present))
                elif (before := claimed.get(source)) is None:
                    claimed[source] = chance
                else:
                    claimed[source] = apply("min", add(before, chance), ONE)
                    chance = apply("min", apply("/", chance, apply("-", ONE, before)), ONE)
                counts[source] = apply("-", here, leaving := product(here, chance))
                arrivals.append((destination, leaving))
    for destination, arriving in arrivals:
        for species, share in zip(destination.species, destination.shares, strict=True):
            counts[species] = add(counts.get(species, Count(species)), product(share, arriving))
    return counts


@dataclass
class Changer:
    """Applies changes. With a generator, counts are int64 and drawn; without, they are floats and means.

    All values are read first. Transfers take from those who were there before the change: two
    probabilities out of one agent are both shares of its whole count, as far as that goes.
    """

    network: Network
    random: np.random.Generator | None = None
    rounded: Span | None = None
    """The first place where a count had to be rounded."""

    def start(self, changes: Sequence[Change] | None = None) -> State:
        """The state after the `init` lines, or after some of them."""
        shape = (len(self.network.species), self.network.space.size)
        state = State(np.zeros(shape, dtype=float if self.random is None else np.int64))
        for change in self.network.start if changes is None else changes:
            self.apply(change, state)
        return state

    def apply(self, change: Change, state: State, among: np.ndarray | None = None) -> None:
        """Change `state` in place, in the locations that the mask `among` and the change's `where` allow."""
        evaluator = Evaluator.of(self.network, state)
        chosen = np.ones(self.network.space.size, dtype=bool) if among is None else among
        if change.where is not None:
            chosen = chosen & (evaluator.everywhere(change.where) != 0)
        places = np.flatnonzero(chosen)
        if places.size == 0:
            return
        values = [self._value(effect, evaluator, places, state.time) for effect in change.effects]
        routes = {
            effect: Routes(self.network, effect.weight, evaluator, places, effect.span)
            for effect in change.effects
            if isinstance(effect, Transfer) and effect.weight
        }
        arrivals: list[tuple[Destination, np.ndarray, Routes | None]] = []
        claimed: dict[int, np.ndarray] = {}
        for effect, value in zip(change.effects, values, strict=True):
            self.check(effect, value, places, state.time)
            if isinstance(effect, SetParameter):
                self._set_parameter(effect.key, value, places, state)
            elif isinstance(effect, SetCount):
                state.counts[_block(effect.destination.species, places)] = 0
                arrivals.append((effect.destination, self._whole(value, effect.span), None))
            elif isinstance(effect, Transfer):
                block, way = _block(effect.sources, places), routes.get(effect)
                leaving = self._draw(
                    effect, value * way.is_open if way else value, state.counts[block], claimed
                )
                state.counts[block] -= leaving
                arrivals += [(*each, way) for each in zip(effect.destinations, leaving, strict=True)]
            else:
                _postpone(effect.trigger, value, places, state)
        for destination, arriving, way in arrivals:
            if destination.species:
                shares = np.array([evaluator.at_locations(share) for share in destination.shares])
                reached = np.arange(self.network.space.size) if way else places
                arriving = way.arrivals(arriving, self.random) if way else arriving
                state.counts[_block(destination.species, reached)] += self._spread(arriving, shares)

    def _value(self, effect: Effect, now: Evaluator, places: np.ndarray, time: float) -> np.ndarray:
        if isinstance(effect, SetParameter) and effect.series:
            return effect.series.row_at(time)[places]
        if draw := draw_of(effect):
            arguments = self.arguments(effect, now, places, time)
            if self.random is not None:
                with np.errstate(all="ignore"):
                    return draw.distribution.draw(self.random, *arguments).astype(float)
        return now.everywhere(effect.value)[places]

    def arguments(self, effect: Effect, now: Evaluator, places: np.ndarray, time: float) -> list[np.ndarray]:
        """Those of its draw, checked. A mean needs no whole number of trials."""
        if (draw := draw_of(effect)) is None:
            return []
        values = [now.everywhere(each)[places] for each in draw.arguments]
        for (name, allowed), value in zip(draw.distribution.arguments.items(), values, strict=True):
            fine, need = allowed.holds(value, self.random is not None), allowed.words
            if name == "high" and fine.all():
                fine, need = value >= values[0], "`low` or more"
            if not fine.all():
                first = int(np.argmin(fine))
                place = self.network.locate(int(places[first]))
                what = f"`{name}` of `{draw.distribution.name}`"
                message = f"{what} would be {value[first]:g}{place} at time {time:g}"
                raise SolveError("E0503", message, effect.span, f"it must be {need}")
        return values

    def check(self, effect: Effect, value: np.ndarray, places: np.ndarray, time: float) -> None:
        if isinstance(effect, Postpone):
            what, fine, need = "a delay", value >= 0, "0 or more"
        elif isinstance(effect, SetParameter):
            what, fine, need = f"`{effect.key}`", np.isfinite(value), "a finite number"
        elif isinstance(effect, Transfer) and not effect.by_count:
            what, fine, need = "a probability", (value >= 0) & (value <= 1), "between 0 and 1"
        else:
            largest = sys.float_info.max if self.random is None else LARGEST_COUNT
            is_signed = isinstance(effect, SetCount) and effect.destination.species[0] in self.network.signed
            least = -largest if is_signed and self.random is None else 0
            what, fine = "a count", (value >= least) & (value <= largest)
            need = f"between {least:.3g} and {largest:.3g}"
            if isinstance(effect, SetCount) and not least and (value < 0).any():
                need = "0 or more; only a `signed agent` can be less, and only under `ode`"
        if not fine.all():
            first = int(np.argmin(fine))
            place = self.network.locate(int(places[first]))
            if value[first] == CLASH.value and CLASH in walk(effect.value):
                message = f"two labels of this statement change {what} at once{place} at time {time:g}"
                raise SolveError("E0503", message, effect.span, "let `where` pick only one of them")
            message = f"{what} would be {value[first]:g}{place} at time {time:g}"
            raise SolveError("E0503", message, effect.span, f"it must be {need}")

    def _set_parameter(self, key: str, value: np.ndarray, places: np.ndarray, state: State) -> None:
        parameter = self.network.parameters[key]
        if parameter.scope == Scope.GLOBAL:
            state.assigned[key] = np.array(value[0])
        else:
            state.assigned[key] = state.assigned.get(key, parameter.value).copy()
            state.assigned[key][places] = value

    def _whole(self, value: np.ndarray, span: Span) -> np.ndarray:
        if self.random is None:
            return value
        if ((whole := value.astype(np.int64)) == value).all():
            return whole
        self.rounded = self.rounded or span
        return round_half_away(value).astype(np.int64)

    def _draw(
        self, transfer: Transfer, value: np.ndarray, present: np.ndarray, claimed: dict[int, np.ndarray]
    ) -> np.ndarray:
        """How many leave each source. `claimed` is the probability that earlier transfers took."""
        with np.errstate(all="ignore"):
            if transfer.by_count:
                wanted = np.minimum(self._whole(value, transfer.span), present.sum(axis=0))
                if self.random is None:
                    return present * divide(wanted, present.sum(axis=0))
                return _draw_evenly(self.random, present, wanted)
            before = np.array([claimed.get(source, np.zeros_like(value)) for source in transfer.sources])
            claimed.update(zip(transfer.sources, np.minimum(before + value, 1), strict=True))
            chance = np.minimum(divide(value, 1 - before), 1)
        return present * chance if self.random is None else self.random.binomial(present, chance)

    def _spread(self, arriving: np.ndarray, shares: np.ndarray) -> np.ndarray:
        if len(shares) == 1:
            return arriving[None, :]
        if self.random is None:
            return np.outer(shares, arriving)
        return self.random.multinomial(arriving, shares / shares.sum()).T


def _postpone(trigger: Postponed, delays: np.ndarray, places: np.ndarray, state: State) -> None:
    times = np.maximum(as_written(state.time + delays), state.time).tolist()
    state.postponed.add(
        zip(times, repeat(trigger.key), places.tolist() if trigger.is_local else [EVERYWHERE])
    )


def _block(species: tuple[int, ...], places: np.ndarray) -> tuple[np.ndarray, ...]:
    return np.array(species)[:, None], places


def _draw_evenly(random: np.random.Generator, present: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    drawn = np.empty_like(present)
    others = present.sum(axis=0)
    for k, here in enumerate(present[:-1]):
        others = others - here
        drawn[k] = _hypergeometric(random, here, others, wanted)
        wanted = wanted - drawn[k]
    drawn[-1] = wanted
    return drawn


def _hypergeometric(
    random: np.random.Generator, good: np.ndarray, bad: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """NumPy's stops at 10^9. Above that, split the urn by fair coins and go on in the half that decides."""
    taken = np.zeros_like(good)
    while (large := np.maximum(good, bad) >= 10**9).any():
        half_good, half_bad = random.binomial(good * large, 0.5), random.binomial(bad * large, 0.5)
        inside = large & (wanted <= half_good + half_bad)
        taken = taken + half_good * ~inside
        wanted = wanted - (half_good + half_bad) * ~inside
        good, bad = np.where(inside, half_good, good - half_good), np.where(inside, half_bad, bad - half_bad)
    return taken + random.hypergeometric(good, bad, wanted)
