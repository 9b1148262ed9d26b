"""What an `init` line or an event does to a distribution: every outcome, with its probability.

Where a run would draw a binomial or hypergeometric number, each state branches into all the likely numbers.
A `when` that reads the state has its mark in the state, so that it acts once each time that it turns true.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from slang.diagnostics import MethodError, Span
from slang.engine.triggers import DUE, mark_after, updated_marks
from slang.network.effects import Changer
from slang.network.evaluate import Evaluator, State, divide, round_half_away
from slang.network.expressions import Expr, parameters_read
from slang.network.faults import cascade_error
from slang.network.records import Change, Destination, Event, Network, SetCount, SetParameter, Transfer, When
from slang.network.schedule import LONGEST_CASCADE

_MOST_OUTCOMES = 20_000_000
_NEGLIGIBLE = 1e-20


@dataclass
class Outcomes:
    """Rows of states. The `columns` are named by a species, a parameter's key or a `when` event."""

    columns: dict[Hashable, np.ndarray]
    lanes: np.ndarray
    origins: np.ndarray
    chances: np.ndarray

    def __len__(self) -> int:
        return len(self.lanes)

    def __getitem__(self, rows: np.ndarray) -> Outcomes:
        columns = {name: column[rows] for name, column in self.columns.items()}
        return Outcomes(columns, self.lanes[rows], self.origins[rows], self.chances[rows])

    def __add__(self, other: Outcomes) -> Outcomes:
        """Both sets of rows, with the columns of the first."""
        return Outcomes(
            {name: np.append(column, other.columns[name]) for name, column in self.columns.items()},
            np.append(self.lanes, other.lanes),
            np.append(self.origins, other.origins),
            np.append(self.chances, other.chances),
        )

    def matrix(self, names: Sequence[Hashable]) -> np.ndarray:
        return np.array([self.columns[name] for name in names]).reshape(len(names), len(self)).T


@dataclass
class Brancher:
    """Applies changes with the meaning of `Changer`, but takes every branch in place of drawing one.

    `values` holds the parameters that differ by lane, and `places` a location for each lane.
    """

    network: Network
    values: Mapping[str, np.ndarray]
    places: np.ndarray
    time: float
    rounded: Span | None = None

    def apply(self, change: Change, rows: Outcomes, among: np.ndarray | None = None) -> Outcomes:
        """Parameters are assigned only where they are columns. `among` is a mask of rows."""
        chosen = np.ones(len(rows), dtype=bool) if among is None else among
        if change.where is not None:
            chosen = chosen & (self._read(change.where, rows) != 0)
        idle, rows = rows[~chosen], rows[chosen]
        # A changer with a generator is one that holds counts to be whole.
        checker = Changer(self.network, np.random.default_rng(0))
        for k, effect in enumerate(change.effects):
            rows.columns["value", k] = self._read(effect.value, rows)
            checker.check(effect, rows.columns["value", k], self.places[rows.lanes], self.time)
        arrivals: list[tuple[Destination, Hashable]] = []
        for k, effect in enumerate(change.effects):
            value = ("value", k)
            if isinstance(effect, SetParameter):
                if effect.key in rows.columns:
                    rows.columns[effect.key] = rows.columns[value]
            elif isinstance(effect, SetCount):
                rows.columns[value] = self._whole(rows.columns[value], effect.span)
                rows.columns |= {species: np.zeros(len(rows)) for species in effect.destination.species}
                arrivals.append((effect.destination, value))
            elif isinstance(effect, Transfer):
                rows = self._take(effect, value, rows)
                arrivals += [
                    (to, (value, source))
                    for source, to in zip(effect.sources, effect.destinations, strict=True)
                ]
        for destination, name in arrivals:
            rows = self._spread(destination, name, rows, change.span)
        return idle + rows

    def settle(self, events: Sequence[Event], rows: Outcomes) -> Outcomes:
        """Apply the `when` events that are due, and those that they set off."""
        settled = rows[np.zeros(len(rows), dtype=bool)]
        for _ in range(LONGEST_CASCADE):
            due = np.array([self._update_mark(event, rows) for event in events]).reshape(
                len(events), len(rows)
            )
            rows.columns |= {("due", k): mask for k, mask in enumerate(due)}
            is_busy = np.asarray(due.any(axis=0))
            settled, rows = settled + rows[~is_busy], rows[is_busy]
            if not len(rows):
                return settled
            for k, event in enumerate(events):
                rows = self.apply(event.change, rows, rows.columns["due", k])
        span = events[int(due.any(axis=1).argmax())].change.span
        raise cascade_error(span)

    def _update_mark(self, event: Event, rows: Outcomes) -> np.ndarray:
        """Read the condition, and give the rows in which the event is due."""
        assert isinstance(event.trigger, When)
        when, where = event.trigger, event.change.where
        is_allowed = where is None or not when.is_local or self._read(where, rows) != 0
        marks = updated_marks(rows.columns[event], self._read(when.condition, rows) != 0, is_allowed)
        due = marks == DUE
        rows.columns[event] = np.where(due, mark_after(when), marks)
        return due

    def _take(self, transfer: Transfer, value: Hashable, rows: Outcomes) -> Outcomes:
        """Remove those who leave each source, and keep their number in the column `(value, source)`."""
        if transfer.by_count:
            present = sum(rows.columns[source] for source in transfer.sources)
            rows.columns[value] = np.minimum(self._whole(rows.columns[value], transfer.span), present)
        for position, source in enumerate(transfer.sources):
            here, amount = rows.columns[source], rows.columns[value]
            if transfer.by_count:
                others = sum((rows.columns[k] for k in transfer.sources[position + 1 :]), np.zeros(len(rows)))
                rows, leaving = _hypergeometric(rows, here, others, amount, transfer.span)
                rows.columns[value] = rows.columns[value] - leaving
            else:
                claimed = rows.columns.get(("claimed", source), np.zeros(len(rows)))
                rows.columns["claimed", source] = np.minimum(claimed + amount, 1)
                with np.errstate(all="ignore"):
                    chance = np.minimum(divide(amount, 1 - claimed), 1)
                rows, leaving = _binomial(rows, here, chance, transfer.span)
            rows.columns[source] = rows.columns[source] - leaving
            rows.columns[value, source] = leaving
        return rows

    def _spread(self, destination: Destination, name: Hashable, rows: Outcomes, span: Span) -> Outcomes:
        for position, species in enumerate(destination.species):
            arriving = rows.columns[name]
            if position < len(destination.species) - 1:
                shares = [self._read(share, rows) for share in destination.shares[position:]]
                with np.errstate(all="ignore"):
                    chance = divide(shares[0], np.sum(shares, axis=0))
                rows, arriving = _binomial(rows, arriving, chance, span)
            rows.columns[species] = rows.columns[species] + arriving
            rows.columns[name] = rows.columns[name] - arriving
        return rows

    def _whole(self, value: np.ndarray, span: Span) -> np.ndarray:
        whole = round_half_away(value)
        if self.rounded is None and (whole != value).any():
            self.rounded = span
        return whole

    def _read(self, expr: Expr, rows: Outcomes) -> np.ndarray:
        keys = parameters_read([expr])
        values = {key: rows.columns[key] for key in keys if key in rows.columns}
        values |= {key: self.values[key][rows.lanes] for key in keys - values.keys() if key in self.values}
        counts = {k: column for k, column in rows.columns.items() if isinstance(k, int)}
        evaluator = Evaluator.of(self.network, State(counts, self.time, values))  # type: ignore[arg-type]
        return np.broadcast_to(evaluator.at_locations(expr), len(rows))


def _binomial(
    rows: Outcomes, trials: np.ndarray, chance: np.ndarray, span: Span
) -> tuple[Outcomes, np.ndarray]:
    def log_chance(row: np.ndarray, k: np.ndarray) -> np.ndarray:
        n, p = trials[row], chance[row]
        return _log_ways(n, k) + xlogy(k, p) + xlog1py(n - k, -p)

    return _branch(rows, trials, chance, (np.zeros(len(rows)), trials), log_chance, span)


def _hypergeometric(
    rows: Outcomes, good: np.ndarray, bad: np.ndarray, wanted: np.ndarray, span: Span
) -> tuple[Outcomes, np.ndarray]:
    def log_chance(row: np.ndarray, k: np.ndarray) -> np.ndarray:
        g, b, n = good[row], bad[row], wanted[row]
        return _log_ways(g, k) + _log_ways(b, n - k) - _log_ways(g + b, n)

    possible = np.maximum(wanted - bad, 0), np.minimum(wanted, good)
    return _branch(rows, wanted, good / np.maximum(good + bad, 1), possible, log_chance, span)


def _branch(
    rows: Outcomes,
    trials: np.ndarray,
    chance: np.ndarray,
    possible: tuple[np.ndarray, np.ndarray],
    log_chance: Callable[[np.ndarray, np.ndarray], np.ndarray],
    span: Span,
) -> tuple[Outcomes, np.ndarray]:
    """A row for each likely number of successes, and that number."""
    mean = trials * chance
    width = 10 * np.sqrt(mean * (1 - chance)) + 20
    low, high = (
        np.maximum(np.floor(mean - width), possible[0]),
        np.minimum(np.ceil(mean + width), possible[1]),
    )
    lengths = (high - low + 1).astype(np.int64)
    if lengths.sum() > _MOST_OUTCOMES:
        message = f"this has {lengths.sum():,} outcomes, and the limit is {_MOST_OUTCOMES:,}"
        raise MethodError(
            "E0902", message, span, "`moments` keeps a few numbers in place of the distribution"
        )
    row = np.repeat(np.arange(len(rows)), lengths)
    successes = low[row] + np.arange(len(row)) - (np.cumsum(lengths) - lengths)[row]
    chances = rows.chances[row] * np.exp(log_chance(row, successes))
    kept = chances > _NEGLIGIBLE
    return replace(rows[row[kept]], chances=chances[kept]), successes[kept]


def _log_ways(n: np.ndarray, k: np.ndarray) -> np.ndarray:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
