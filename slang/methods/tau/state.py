"""The memory of one run, and what is fixed about its model."""

from __future__ import annotations

from numpy import uint64

from slang.engine.measurement import Recorder
from slang.jit.functions import inline
from slang.jit.intrinsics import at
from slang.jit.record import Floats, Indices, Integers, Record, Words
from slang.methods.tau.clock import Clock
from slang.methods.tau.guards import Guards
from slang.methods.tau.layout import Channels, Graph
from slang.numerics.ode.function import Function
from slang.numerics.tournament import Tournament

READ, PLAN_END, WIDTH, JUMP_TIME, JUMP_WAIT, JUMP, HELD = range(7)
SURPRISE, IS_ROUGH, NEWS, MISSED, IS_KEEN, PLACE = range(7, 13)
"""A location's own row.

- Its propensities were `READ` at that time. It `IS_ROUGH` if they may have jumped since.
- It plans again at `PLAN_END`, or once its `SURPRISE` passes 1.
- `WIDTH` is the last step that its guards allowed. They last `HELD` counts to single jumps at that time.
- The channel `JUMP` is the next to fire singly.
- It has `NEWS` to publish: none, `SMOOTH` or `SUDDEN`.
- It is woken once the others' news that it has `MISSED` pass 1, or by any jump if it `IS_KEEN`.
"""
SMOOTH, SUDDEN = 1.0, 2.0
NOW, LOW, HIGH, GAINS, LOSSES, VARIANCE, BOX = range(7)
"""The rows of a box: counts, the ends of their ranges, and the rates at which they change."""
LINE, IS_INCOMING, WEIGHT, FIELD, READING = range(5)
"""How the neighbours read a line: the column of its weights and the number of its sum, or -1 for none."""
TOTAL, TOTAL_SLOPE, UNSEEN, LARGEST, TOTAL_ROW = range(5)


class Run(Record):
    size: int
    species: int
    epsilon: float
    orders: Floats
    smallest: Floats
    crowding: Floats
    """For each species: its elasticity, the least count that leaps, and how many reactions change it."""

    channels: Channels
    graph: Graph
    is_guarded: Integers
    is_seen: Integers
    """For each kind of channel: whether its rate has a guard, and whether an output shows its firings."""

    propensities: int
    published: int
    own_bounds: int
    shared_looks: int
    work: Floats
    edge_values: Floats
    edge_count: int
    """The addresses of the model's functions, and what they read."""
    extras: int
    """The first function gives so many values ahead of the propensities: fields, keenness and looks."""

    time: float
    start: float
    longest: float
    clock: Clock
    stops_with_clock: bool
    """Whether all steps end with its spans, as they must if a guard reads the time."""
    queue: Tournament
    places: Floats
    box: Floats
    fresh: Floats

    count: Floats
    pending: Floats
    since: Floats
    slope: Floats
    """For each entry, which is a species in a location. The count is whole, and has all the firings that have
    been drawn. So much of it was pending at that time, and comes at that rate."""
    flight: Floats
    leaps: Floats
    inflow: Floats
    """Those firings without their signs, the leaps that they are in, and the mean rate of the neighbours'."""
    expected: Floats
    """The means of the neighbours' leaps, if a guard reads it."""
    pace: Floats
    share: Floats
    """How long a leap may be that changes it, or 0 if none may. A channel with less than this share of its
    flow may take longer."""
    room: Floats
    """By how much one channel may change it in a leap."""
    alarm: Floats
    """The surprise at an unforeseen change by 1."""

    rate: Floats
    balance: Floats
    """For each channel: its propensity, and how far its Poisson stream is drawn ahead of its integral."""
    begins: Floats
    ends: Floats
    base: Floats
    trend: Floats
    tolerance: Floats
    """A leap counts on a propensity that is within `tolerance` of a line. With no leap, it ends never."""
    mean: Floats
    fired: Floats
    speed: Floats
    length: Floats
    """A leap's mean, its firings or else `OVER`, their speed, and the power of two that it was to take."""

    leaping: Integers
    drawn: Floats
    """Of the leaps that a location is about to start: the channels, and their firings."""

    line_count: int
    depth: int
    lines: Floats
    announced: Floats
    new_lines: Floats
    reading_count: int
    readings: Integers
    field_count: int
    fields: Floats
    total_count: int
    total_of: Integers
    """For each line, the number of its total, or -1."""
    is_read_locally: Integers
    totals: Floats
    totals_since: float
    updates: int
    is_ever_keen: bool
    keen_count: int
    newsy: Indices
    newsy_count: int
    """The locations with news."""

    scattering_kinds: int
    """The first so many. Each has a line with the weights of its far ends."""
    preferences: Integers
    lump_lengths: Floats
    leaving: Floats
    in_transit: float
    scattered: Floats

    own_guards: Guards
    wide_guards: Guards
    wide_bounds: Function
    wide_box: Floats
    wide_spreads: Floats
    """As [row, species, location] and as [guard, spread or allowed, location]."""
    wide_inputs: Floats
    window_start: float
    window_end: float
    window_width: float
    jumps_left: int
    instants: int
    """How many steps in a row were as short as the floats allow."""

    marks: Floats
    local_looks: int
    look_count: int
    look_marks: Integers
    is_due: bool
    keeps_events_local: bool
    due: Indices
    due_count: int

    recorder: Recorder
    snapshot: Floats
    key: uint64
    bridge_key: uint64
    number: int
    stream: Words
    events: float
    events_recorded: float
    steps: int
    effort: int
    """Roughly in nanoseconds, and without that of the outputs."""
    review: float
    exact_jump: float
    effort_reviewed: int
    events_reviewed: float
    is_new: bool
    is_stale: bool
    is_faulty: bool
    is_undecided: bool
    is_too_fast: bool


@inline
def entry_of(run: Run, location: int, species: int) -> int:
    return location * run.species + species


@inline
def place_of(run: Run, location: int) -> Floats:
    return at(run.places, location * PLACE)


@inline
def channels_in(run: Run, location: int) -> range:
    return range(run.channels.firsts[location], run.channels.firsts[location + 1])


@inline
def terms_of(run: Run, channel: int) -> range:
    return range(run.channels.term_starts[channel], run.channels.term_starts[channel + 1])


@inline
def is_in(run: Run, entry: int, location: int) -> bool:
    return bool(uint64(entry - location * run.species) < uint64(run.species))
