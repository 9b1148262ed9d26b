"""The kernel, which is the same for every model.

A node's edges come in bundles of one size, so that all bundles of nodes in one state have the same rate, and
a plain list for each state serves to draw from. A node's first bundle has the node's own number, and also
carries the node's own rate. Short bundles are filled up with an extra node, which nothing changes.
"""

from __future__ import annotations

from slang.codegen.intrinsics import at, choose_below, integer, rarely, select, touch, words
from slang.codegen.jit import inline, jit, subroutine
from slang.codegen.structs import Flags, Floats, Indices, Integers, struct
from slang.methods.ssa.kernel.draws import BATCH, HEIGHT, PICK, TURN, WAIT, Dice, refill, seed
from slang.methods.ssa.kernel.machine import BUSY, PAUSED

POSITION, NEXT, ENDS = range(3)
"""A bundle: where it is in its list, the node's next bundle or -1, and then the far ends of its edges."""
WASTEFUL = -1
"""Why the kernel returned: too few contacts come to anything, and keeping sums would be quicker."""
_MOST_TRIALS_AN_EVENT = 16


@struct
class Contacts(Dice):
    size: int
    time: float
    events: int
    states: Flags
    occupancy: Integers
    counter_count: int
    tallies: Integers
    tally_sums: Integers

    bundles: Indices
    bundle_count: int
    bundle_size: int

    # For each state: its list, its length with a few blanks, a node's own rate, an edge's, and a bundle's.
    state_count: int
    lists: Indices
    lengths: Integers
    spans: Integers
    own_rates: Floats
    edge_rates: Floats
    weights: Floats
    total_rate: float

    # What may come of a trial, in rows by the state that acts and the state that it meets.
    outcome_starts: Integers
    outcome_limits: Floats
    outcome_targets: Integers
    outcome_tallies: Integers

    trials: int
    events_at_review: int
    until: float
    allowance: int


@subroutine
def _fit_span(c: Contacts, state: int) -> None:
    """Blanks keep a list's span steady, so that the bundles of later trials can be fetched early."""
    c.spans[state] = c.lengths[state] + (c.lengths[state] >> 7)
    c.total_rate = 0.0
    for each in range(c.state_count):
        c.total_rate += c.spans[each] * c.weights[each]


@inline
def _enlist(c: Contacts, node: int, state: int) -> None:
    members, length, bundle = at(c.lists, state * c.bundle_count), c.lengths[state], node
    while bundle >= 0:
        record = at(c.bundles, bundle * (ENDS + c.bundle_size))
        members[length], record[POSITION] = bundle, length
        length, bundle = length + 1, integer(record[NEXT])
    c.lengths[state] = length
    if rarely(length > c.spans[state]):
        _fit_span(c, state)


@inline
def _strike_off(c: Contacts, node: int, state: int) -> None:
    members, length, bundle = at(c.lists, state * c.bundle_count), c.lengths[state], node
    while bundle >= 0:
        record = at(c.bundles, bundle * (ENDS + c.bundle_size))
        length -= 1
        members[record[POSITION]] = members[length]
        c.bundles[members[length] * (ENDS + c.bundle_size) + POSITION] = record[POSITION]
        bundle = integer(record[NEXT])
    c.lengths[state] = length
    if rarely(length + (length >> 6) < c.spans[state]):
        _fit_span(c, state)


@inline
def _switch(c: Contacts, node: int, old: int, row: int, height: float) -> None:
    """Make the change that `height` falls on among a row of outcomes, if any."""
    for outcome in range(c.outcome_starts[row], c.outcome_starts[row + 1]):
        if height < c.outcome_limits[outcome]:
            c.states[node] = new = c.outcome_targets[outcome]
            c.events += 1
            c.occupancy[old] -= 1
            c.occupancy[new] += 1
            if c.weights[old] > 0.0:
                _strike_off(c, node, old)
            if c.weights[new] > 0.0:
                _enlist(c, node, new)
            for k in range(c.counter_count):
                c.tallies[k * c.size + node] += c.outcome_tallies[outcome * c.counter_count + k]
                c.tally_sums[k] += c.outcome_tallies[outcome * c.counter_count + k]
            return


@inline
def _draw_bundle(c: Contacts, draws: Floats) -> tuple[int, int]:
    """A state, and a bundle of a node in it, or -1 for a blank."""
    height, below, state = draws[HEIGHT] * c.total_rate, 0.0, 0
    for each in range(c.state_count - 1):
        below += c.spans[each] * c.weights[each]
        state += height >= below
    position = choose_below(words(draws)[PICK], c.spans[state])[0]
    is_listed = position < c.lengths[state]
    bundle = c.lists[state * c.bundle_count + select(is_listed, position, 0)]
    return state, select(is_listed, integer(bundle), -1)


@inline
def _try(c: Contacts, draws: Floats) -> None:
    state, bundle = _draw_bundle(c, draws)
    if rarely(bundle < 0):
        return
    row = state * (c.state_count + 2)
    height = choose_below(words(draws)[TURN], 1)[1] * c.weights[state]
    if height < c.own_rates[state]:
        if bundle < c.size:
            _switch(c, bundle, state, row + c.state_count + 1, height)
        return
    edges = (height - c.own_rates[state]) / c.edge_rates[state]
    edge = integer(edges)
    if not rarely(edge >= c.bundle_size):
        node = integer(c.bundles[bundle * (ENDS + c.bundle_size) + ENDS + edge])
        met = integer(c.states[node])
        _switch(c, node, met, row + met, (edges - edge) * c.edge_rates[state])


@inline
def _begin(c: Contacts) -> None:
    seed(c)
    c.is_new, c.time = False, 0.0
    c.events = c.events_at_review = c.trials = 0
    for state in range(c.state_count):
        c.occupancy[state] = c.lengths[state] = c.spans[state] = 0
    c.total_rate = 0.0
    for node in range(c.size):
        state = integer(c.states[node])
        c.occupancy[state] += 1
        if c.weights[state] > 0.0:
            _enlist(c, node, state)


@inline
def _is_wasteful(c: Contacts) -> bool:
    """Asked after each batch. It answers once there have been enough trials to pay for a change of kernel."""
    c.trials += BATCH
    if c.trials < 4 * c.size:
        return False
    trials, events = c.trials, c.events - c.events_at_review
    c.trials, c.events_at_review = 0, c.events
    return trials > _MOST_TRIALS_AN_EVENT * events


@jit
def advance(c: Contacts) -> int:
    """Go on to `c.until`, or for `c.allowance` batches. The trial that would pass it is left unused."""
    if c.is_new:
        _begin(c)
    for _ in range(c.allowance):
        for trial in range(c.cursor, c.refill_at):
            arrival = c.time + c.draws[WAIT + trial] / c.total_rate
            if rarely(not arrival < c.until):
                c.cursor = trial
                return PAUSED
            c.time = arrival
            _try(c, at(c.draws, trial))
        refill(c)
        if _is_wasteful(c):
            return WASTEFUL
        for trial in range(c.cursor, c.refill_at):
            bundle = _draw_bundle(c, at(c.draws, trial))[1]
            touch(c.bundles, select(bundle < 0, 0, bundle) * (ENDS + c.bundle_size) + ENDS)
    return BUSY
