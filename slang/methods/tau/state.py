"""The memory of one run, and what is fixed about its model."""

from __future__ import annotations

from numpy import uint64

from slang.compiler.channels import Changes
from slang.engine.measurement import Recorder
from slang.jit.functions import inline
from slang.jit.intrinsics import at, integer
from slang.jit.record import Floats, Indices, Integers, Record, Words
from slang.methods.tau.clock import Clock
from slang.methods.tau.guards import Guards
from slang.numerics.agenda import Agenda
from slang.numerics.ode.function import Function

COUNT, PENDING, SLOPE, SINCE, FLIGHT, LEAPS, INFLOW, PACE, SHARE, ALARM, ENTRY = range(11)
"""The entry of a species in a location.

- `COUNT` is whole, and has all the firings that have been drawn. `PENDING` of it was still to come at the
  time `SINCE`, and comes at the rate `SLOPE`. `FLIGHT` is those firings without their signs, in `LEAPS` leaps.
- `INFLOW` is the mean rate at which the neighbours' leaps change it.
- `PACE` is how long a leap may be that changes it, and is 0 if it takes only single jumps. A channel with
  less than `SHARE` of its flow may take longer.
- `ALARM` is the surprise at an unforeseen change by 1.
"""
READ, PLAN_END, WIDTH, JUMP_TIME, JUMP_WAIT, JUMP, SURPRISE, IS_ROUGH, NEWS, PLACE = range(10)
"""A location's own row.

- Its propensities were `READ` at that time. It `IS_ROUGH` if they may have jumped since.
- It plans again at `PLAN_END`, or once its `SURPRISE` passes 1. `WIDTH` is the last step that its guards allowed.
- The channel `JUMP` is the next to fire singly.
- It has `NEWS` to publish: none, `SMOOTH` or `SUDDEN`.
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

    changes: Changes
    local_kinds: int
    edge_kinds: int
    is_guarded: Integers
    is_seen: Integers
    """For each kind of channel: whether its rate has a guard, and whether an output shows its firings."""
    out_starts: Integers
    targets: Indices
    in_starts: Integers
    sources: Indices
    in_edges: Indices

    propensities: int
    published: int
    own_bounds: int
    shared_looks: int
    work: Floats
    edge_values: Floats
    edge_count: int
    """The addresses of the model's functions, and what they read."""
    extras: int
    """The first function gives so many values ahead of the propensities: the fields, and then the looks."""

    time: float
    start: float
    longest: float
    clock: Clock
    agenda: Agenda
    entries: Floats
    places: Floats
    box: Floats
    fresh: Floats

    rate: Floats
    balance: Floats
    """For each channel: its propensity, and how far its Poisson stream has been drawn ahead of its integral."""
    begins: Floats
    ends: Floats
    base: Floats
    trend: Floats
    tolerance: Floats
    """A leap counts on a propensity that is within `tolerance` of a line. A channel with no leap never ends."""
    mean: Floats
    fired: Floats
    known_since: Floats
    """A leap's mean and its firings, which are negative once it is over; and since when its trend is known."""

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
    jump_weight: float
    newsy: Indices
    newsy_count: int
    """The locations with news."""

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
    is_new: bool
    is_stale: bool
    is_faulty: bool
    is_undecided: bool


@inline
def entry_of(run: Run, location: int, species: int) -> Floats:
    return at(run.entries, (location * run.species + species) * ENTRY)


@inline
def place_of(run: Run, location: int) -> Floats:
    return at(run.places, location * PLACE)


@inline
def degree_of(run: Run, location: int) -> int:
    """0 if no channel is on an edge."""
    return run.out_starts[location + 1] - run.out_starts[location] if run.edge_kinds else 0


@inline
def first_channel(run: Run, location: int) -> int:
    """A location's own channels come first, and then those of each edge that leaves it."""
    return location * run.local_kinds + (run.out_starts[location] * run.edge_kinds if run.edge_kinds else 0)


@inline
def identify(run: Run, location: int, position: int) -> tuple[int, int]:
    """The kind of one of a location's channels, and its far end, which is -1 if it has none."""
    if position < run.local_kinds:
        return position, -1
    edge, kind = divmod(position - run.local_kinds, run.edge_kinds)
    return run.local_kinds + kind, integer(run.targets[run.out_starts[location] + edge])


@inline
def terms_end(run: Run, kind: int, far: int) -> int:
    """What would go beyond an absorbing border is lost."""
    return run.changes.starts[kind + 1] if far >= 0 else run.changes.far_starts[kind]


@inline
def end_of_term(run: Run, kind: int, term: int, location: int, far: int) -> int:
    return location if term < run.changes.far_starts[kind] else far
