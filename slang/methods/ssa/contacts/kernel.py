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

    # The far ends of each bundle's edges, its node's next bundle or -1, and where it is in its list.
    ends: Indices
    successors: Indices
    positions: Indices
    keeps_positions: bool
    bundle_count: int
    bundle_size: int

    # For each state: its list, its length with a few blanks, a node's own rate and a bundle's.
    state_count: int
    lists: Indices
    lengths: Integers
    spans: Integers
    own_rates: Floats
    weights: Floats
    total_rate: float
    first_active: int
    last_active: int

    # What may come of a trial, in rows by the state that acts and the state that it meets.
    outcome_starts: Integers
    outcome_limits: Floats
    outcome_targets: Integers
    outcome_tallies: Integers

    ahead: Integers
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
        members[length] = bundle
        length += 1
        if not c.keeps_positions:
            break
        c.positions[bundle] = length - 1
        bundle = integer(c.successors[bundle])
    c.lengths[state] = length
    if rarely(length > c.spans[state]):
        _fit_span(c, state)


@inline
def _strike_off(c: Contacts, node: int, state: int, drawn: int) -> None:
    """Where no positions are kept, a node has one bundle, and leaves a list only when it is `drawn`."""
    members, length, bundle = at(c.lists, state * c.bundle_count), c.lengths[state], node
    while bundle >= 0:
        length -= 1
        if not c.keeps_positions:
            members[drawn] = members[length]
            break
        members[c.positions[bundle]] = members[length]
        c.positions[members[length]] = c.positions[bundle]
        bundle = integer(c.successors[bundle])
    c.lengths[state] = length
    if rarely(length + (length >> 6) < c.spans[state]):
        _fit_span(c, state)


@inline
def _switch(c: Contacts, node: int, old: int, drawn: int, row: int, height: float) -> None:
    """Make the change that `height` falls on among a row of outcomes, if any."""
    for outcome in range(c.outcome_starts[row], c.outcome_starts[row + 1]):
        if height < c.outcome_limits[outcome]:
            c.states[node] = new = c.outcome_targets[outcome]
            c.events += 1
            c.occupancy[old] -= 1
            c.occupancy[new] += 1
            if c.weights[old] > 0.0:
                _strike_off(c, node, old, drawn)
            if c.weights[new] > 0.0:
                _enlist(c, node, new)
            for k in range(c.counter_count):
                c.tallies[k * c.size + node] += c.outcome_tallies[outcome * c.counter_count + k]
                c.tally_sums[k] += c.outcome_tallies[outcome * c.counter_count + k]
            return


@inline
def _draw(c: Contacts, draws: Floats) -> tuple[int, int]:
    """A state, and a position in its list or among its blanks."""
    height, below, state = draws[HEIGHT] * c.total_rate, 0.0, c.first_active
    for each in range(c.first_active, c.last_active):
        below += c.spans[each] * c.weights[each]
        state += height >= below
    return state, choose_below(words(draws)[PICK], c.spans[state])[0]


@inline
def _try(c: Contacts, draws: Floats) -> None:
    state, position = _draw(c, draws)
    if rarely(position >= c.lengths[state]):
        return
    bundle, row = integer(c.lists[state * c.bundle_count + position]), state * (c.state_count + 2)
    edge, share = choose_below(words(draws)[TURN], c.bundle_size)
    height = share * c.weights[state]
    if height < c.own_rates[state]:
        if bundle < c.size:
            _switch(c, bundle, state, position, row + c.state_count + 1, height)
    else:
        node = integer(c.ends[bundle * c.bundle_size + edge])
        met = integer(c.states[node])
        _switch(c, node, met, position, row + met, height - c.own_rates[state])


@inline
def _fetch_ahead(c: Contacts) -> None:
    """Load what the next batch is likely to read, in passes so short that many misses overlap."""
    for k in range(BATCH):
        state, position = _draw(c, at(c.draws, c.cursor + k))
        c.ahead[k] = state * c.bundle_count + select(position < c.lengths[state], position, 0)
    for k in range(BATCH):
        edge = choose_below(words(c.draws)[TURN + c.cursor + k], c.bundle_size)[0]
        c.ahead[k] = c.ends[c.lists[c.ahead[k]] * c.bundle_size + edge]
    for k in range(BATCH):
        touch(c.states, c.ahead[k])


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
        _fetch_ahead(c)
    return BUSY
