"""The state of one run."""

from __future__ import annotations

from slang.compiler.series import NO_SERIES, SeriesTable
from slang.engine.agenda import Agenda
from slang.engine.changes import Changes
from slang.jit.functions import inline
from slang.jit.record import Flags, Floats, Indices, Integers
from slang.numerics.batches import RandomState

BLOCK_BITS = 6
"""Outputs and rebuilds skip blocks of this many bits' worth of locations in which nothing has happened."""


class KernelState(RandomState):
    # The state: a row of `cells` for each location, and what is the same everywhere.
    size: int
    cells: Floats
    shared: Floats
    series: SeriesTable
    time: float
    events: int

    # The runs, as the driver has them: `starts` and `ends` as [slot, species, location], and `extras`.
    slot: int
    last_slot: int
    first_run: int
    is_loaded: bool
    start_time: float
    starts: Floats
    start_step: int
    starts_are_integers: bool
    ends: Floats
    keeps_ends: bool
    extras: Floats
    extra_slots: Integers
    shared_extras: int
    local_extras: int
    run_events: Integers
    most_events: int

    # Where the next trials take place. The plan holds up to the trial `planned`.
    locations: Integers
    neighbours: Integers
    planned: int
    plan_length: int

    # While moves are common, every trial plans and visits a neighbour: for so many more batches.
    visiting: int
    moves: int

    # Entries. A light one stands for `weight`. `span` counts them all in that unit, with the padding.
    slots: Indices
    capacity: int
    entries_each: int
    light: int
    light_span: int
    heavy_slots: Indices
    heavy_counts: Integers
    heavy_capacity: int
    heavy: int
    span: int
    weight: float
    mean_wait: float

    # Lists of individuals, which share `entries`.
    by_individual: bool
    entries: Indices
    most_entries: int
    list_starts: Integers
    list_lengths: Integers
    list_spans: Integers
    action_lists: Integers
    action_sums: Floats
    ceilings: Floats
    plan: Integers
    heights: Floats
    far_ends: Indices
    most_edges: int

    # For each action its reaction, the species of its actor, and its receiver's factor or -1.
    action_reactions: Integers
    action_species: Integers
    receivers: Integers

    # Surveys: each pair of an action and a list that it could draw from, and what decides for the lists.
    actor_actions: Integers
    actor_lists: Integers
    table_cost: float
    first_survey: int
    next_survey: int
    entries_written: int
    detours: int

    # Rebuilds, which set all bounds and fill the table anew, and the figures that tune them.
    is_stale: bool
    needs_recount: bool
    is_undecided: bool
    undecided: int
    is_faulty: bool
    active_blocks: Flags
    effort: int
    edge_effort: int
    trials: int
    rejected: int
    surplus: int
    peak_rate: float
    entries_at_rebuild: int
    edits: int
    thinned: int
    trials_at_rebuild: int
    trials_at_review: int
    window: float
    window_end: float
    coupling_slack: float
    doubts: int
    tolerance: float
    doubted: bool

    # The reactions: for each its stoichiometry here and then at the far end, and a last row of zeros.
    stoichiometry: Floats
    routes: Integers
    route_tables: Integers
    read_starts: Integers
    read_couplings: Integers

    # The graph.
    is_large: bool
    steps: Indices
    has_many_steps: bool
    edge_count: int
    out_starts: Integers
    out_ends: Indices
    in_starts: Integers
    in_ends: Indices
    edge_data: Floats
    coupling_table: Integers
    coupling_weights: Floats
    cumulative: Floats
    guides: Integers
    queue: Indices
    queued: Flags

    # Events: where a `when` is due, where one event happens, and where any has changed something.
    agenda: Agenda
    changes: Changes
    apply_change: int
    draw: int
    event_table: Integers
    value_forms: Integers
    event_values: Floats
    due: Indices
    due_count: int
    places: Indices
    touched: Indices

    # A round of events that waits for Python to apply one: the position of the next, and the round so far.
    # Python reads and writes how many `places` that one has, and makes it -1 if it may have changed others.
    next_event: int
    handed: int
    touched_count: int
    is_wide: bool

    # How events have failed, and which of them or of their values.
    failure: int
    failed: int
    failed_place: int
    failed_value: float

    # Outputs, and where a call stops.
    times: Floats
    output: int
    values: Floats
    values_each: int
    by_location: bool
    is_uniform: Flags
    changed: Flags
    block_sums: Floats
    species_sums: Floats
    has_species_sums: bool
    until: float
    allowance: int


def new_state() -> KernelState:
    return KernelState(series=NO_SERIES, agenda=Agenda(), changes=Changes())


@inline
def restart(s: KernelState) -> None:
    """Say that any count or parameter may have changed."""
    s.is_stale = s.needs_recount = True
    s.is_faulty = s.has_species_sums = False
    for block in range((s.size >> BLOCK_BITS) + 1):
        s.changed[block] = 1
