"""The right-hand sides of the three approximations, compiled once for all models.

Each is a `Function` of the vector. It reads every switch's rate from a table by neighbourhood, so it need not
know what the rate depends on. `ame.py`, `pair.py` and `averages.py` say why the equations are right.
"""

from __future__ import annotations

import math

from slang.jit.callback import callback
from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at
from slang.jit.record import Floats, Integers, Record
from slang.numerics.ode.function import Function, evaluate

_TINY = 1e-300


class Switches(Record):
    states: int
    classes: int
    counters: int
    size: int
    """Of `nodes`, which the counters follow in the vector."""
    count: int
    sources: Integers
    targets: Integers
    counted: Floats
    """As [switch, counter]: how many times a switch adds to each."""
    firsts: Integers
    rates: Floats
    """Each switch's table starts at its entry of `firsts`, which ends with the length of all."""
    of_neighbours: Floats
    """How fast a neighbour switches, as [old state, new state, own state]."""


class Rows(Record):
    """For `ame`: every neighbourhood."""

    switches: Switches
    count: int
    classes: Integers
    weights: Floats
    """The share of all nodes that a row's class has."""
    neighbours: Floats
    """As [state, row]."""
    shifts: int
    with_neighbour: Integers
    """As [state, shift]: the rows that have a neighbour in the state."""


class Multinomials(Record):
    """For `pair` and `meanfield`. A switch has no lumps if it is linear, and else they are its table's."""

    switches: Switches
    is_paired: bool
    degrees: Floats
    edges: Floats
    lumps: Integers
    lump_of: Integers
    """As [switch, state]."""
    terms_at: Integers
    terms: Floats
    """From `terms_at` on, for each row: its class, the log of its arrangements, and each lump's count."""
    chances: Floats
    means: Floats
    tops: Floats
    bottoms: Floats
    lumped: Floats
    logs: Floats
    given: Floats
    """Working memory, each with an entry for a state or a lump."""


class Moving(Record):
    """`rates` takes the totals and gives `tables`. That of switch `which[k]` starts at `places[k]`."""

    switches: Switches
    slopes: Function
    rates: Function
    weights: Floats
    """As [total, entry of `nodes`]."""
    totals: Floats
    count: int
    which: Integers
    places: Integers
    tables: Floats


@callback
def with_moving_rates(t: float, y: Floats, out: Floats, moving: Moving) -> int:
    s = moving.switches
    for k in range(moving.rates.inputs):
        weights, total = at(moving.weights, k * s.size), 0.0
        for i in range(s.size):
            total += weights[i] * y[i]
        moving.totals[k] = total
    evaluate(moving.rates, t, moving.totals, moving.tables)
    for k in range(moving.count):
        first, end = s.firsts[moving.which[k]], s.firsts[moving.which[k] + 1]
        for i in range(end - first):
            s.rates[first + i] = moving.tables[moving.places[k] + i]
    evaluate(moving.slopes, t, y, out)
    return 0


@subroutine
def _clear(values: Floats, size: int) -> None:
    for i in range(size):
        values[i] = 0.0


@subroutine
def _begin(s: Switches, out: Floats) -> None:
    _clear(out, s.size + s.classes * s.counters)
    _clear(s.of_neighbours, s.states * s.states * s.states)


@inline
def _of_neighbours(s: Switches, old: int, new: int) -> Floats:
    return at(s.of_neighbours, (old * s.states + new) * s.states)


@callback
def master_equations(t: float, y: Floats, out: Floats, rows: Rows) -> int:
    s, count = rows.switches, rows.count
    _begin(s, out)
    for k in range(s.count):
        old, new, rates = s.sources[k], s.targets[k], at(s.rates, s.firsts[k])
        shares, losses, gains = at(y, old * count), at(out, old * count), at(out, new * count)
        for counter in range(s.counters):
            times = s.counted[k * s.counters + counter]
            for row in range(count if times else 0):
                out[s.size + rows.classes[row] * s.counters + counter] += times * rates[row] * shares[row]
        if old == new:
            continue
        for row in range(count):
            losses[row] -= rates[row] * shares[row]
        for row in range(count):
            gains[row] += rates[row] * shares[row]
        for own in range(s.states):
            neighbours, top, bottom = at(rows.neighbours, own * count), 0.0, 0.0
            # Without the solver's undershoot, this is an average of true rates even as edges vanish.
            for row in range(count):
                edges = neighbours[row] * rows.weights[row] * max(shares[row], 0.0)
                top, bottom = top + edges * rates[row], bottom + edges
            _of_neighbours(s, old, new)[own] += top / bottom if bottom > 0 else 0.0
    for move in range(s.states * s.states):
        old, new = move // s.states, move % s.states
        origins, arrivals = (
            at(rows.with_neighbour, old * rows.shifts),
            at(rows.with_neighbour, new * rows.shifts),
        )
        neighbours = at(rows.neighbours, old * count)
        for own in range(s.states):
            rate, shares, change = _of_neighbours(s, old, new)[own], at(y, own * count), at(out, own * count)
            for i in range(rows.shifts if rate else 0):
                flow = rate * neighbours[origins[i]] * shares[origins[i]]
                change[origins[i]] -= flow
                change[arrivals[i]] += flow
    return 0


@callback
def independent_neighbours(t: float, y: Floats, out: Floats, m: Multinomials) -> int:
    s, states = m.switches, m.switches.states
    _begin(s, out)
    if not m.is_paired:
        _clear(m.tops, states)
        for c in range(s.classes):
            for state in range(states):
                m.tops[state] += m.edges[c] * y[c * states + state]
        _normalise(m, m.tops)
    for k in range(s.count):
        _switch(m, k, y, out)
    for move in range(states * states if m.is_paired else 0):
        old, new = move // states, move % states
        for own in range(states if old != new else 0):
            rate = _of_neighbours(s, old, new)[own]
            for c in range(s.classes if rate else 0):
                first = (c * states + own) * states
                out[first + old] -= rate * y[first + old]
                out[first + new] += rate * y[first + old]
    return 0


@inline
def _switch(m: Multinomials, k: int, y: Floats, out: Floats) -> None:
    s, states, row = m.switches, m.switches.states, 0
    old, new = s.sources[k], s.targets[k]
    _clear(m.tops, states)
    _clear(m.bottoms, states)
    for c in range(s.classes):
        source, target, share, rate = c * states + old, c * states + new, 0.0, 0.0
        if m.is_paired:
            for other in range(states):
                share += y[source * states + other]
            _normalise(m, at(y, source * states))
        else:
            share = y[source]
        row = _enumerate(m, k, c, row) if m.lumps[k] else _interpolate(m, k, c, row)
        for other in range(states):
            rate += m.means[other]
        for counter in range(s.counters):
            out[s.size + c * s.counters + counter] += (
                s.counted[k * s.counters + counter] * max(share, 0.0) * rate
            )
        if old != new and not m.is_paired:
            out[source] -= share * rate
            out[target] += share * rate
        for other in range(states if old != new and m.is_paired else 0):
            out[source * states + other] -= share * m.means[other]
            out[target * states + other] += share * m.means[other]
            # Both sums read the same chances, so the ratio is an average of true rates as edges vanish.
            m.tops[other] += m.edges[c] * max(share, 0.0) * m.means[other]
            m.bottoms[other] += m.edges[c] * max(share, 0.0) * m.chances[other]
    for other in range(states):
        _of_neighbours(s, old, new)[other] += (
            m.tops[other] / m.bottoms[other] if m.bottoms[other] > 0 else 0.0
        )


@subroutine
def _normalise(m: Multinomials, weights: Floats) -> None:
    total = 0.0
    for state in range(m.switches.states):
        total += max(weights[state], _TINY)
    for state in range(m.switches.states):
        m.chances[state] = max(weights[state], _TINY) / total


@inline
def _interpolate(m: Multinomials, k: int, c: int, row: int) -> int:
    """Put a linear rate's mean in `means`, by the state of one neighbour. Gives the next class's row."""
    s, mean = m.switches, 0.0
    extremes = at(s.rates, s.firsts[k] + row)
    for state in range(s.states):
        mean += extremes[state] * m.chances[state]
    for state in range(s.states):
        m.means[state] = m.chances[state] * (mean + (extremes[state] - mean) / max(m.degrees[c], 1.0))
    return row + s.states


@inline
def _enumerate(m: Multinomials, k: int, c: int, row: int) -> int:
    """The same for any rate."""
    s, lumps = m.switches, m.lumps[k]
    rates, lump_of, width = at(s.rates, s.firsts[k]), at(m.lump_of, k * s.states), lumps + 2
    _clear(m.lumped, lumps)
    _clear(m.given, lumps)
    for state in range(s.states):
        m.lumped[lump_of[state]] += m.chances[state]
    for lump in range(lumps):
        m.lumped[lump] = max(m.lumped[lump], _TINY)
        m.logs[lump] = math.log(m.lumped[lump])
    while row < s.firsts[k + 1] - s.firsts[k] and m.terms[m.terms_at[k] + row * width] == c:
        if rates[row] != 0:
            term = at(m.terms, m.terms_at[k] + row * width + 1)
            log = term[0]
            for lump in range(lumps):
                log += term[1 + lump] * m.logs[lump]
            weighted = rates[row] * math.exp(log)
            for lump in range(lumps):
                m.given[lump] += weighted * term[1 + lump]
        row += 1
    for state in range(s.states):
        lump = lump_of[state]
        # A node without edges has one neighbourhood.
        mean = m.given[lump] / m.degrees[c] / m.lumped[lump] if m.degrees[c] else rates[row - 1]
        m.means[state] = m.chances[state] * mean
    return row
