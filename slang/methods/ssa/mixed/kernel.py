"""The drivers of the direct method. They draw, record and change runs, and are the same for all models.

A run's state is a column of the rows named below. `TIME` is that of its next jump, or NaN if a rate is bad,
and `DUE` that of its next output. In a lane that jump, of the reaction `CHOSEN`, has already been made.
Only a run alone keeps the time of its `LAST` jump. Unsigned indices spare Numba a test for negative ones.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic
from numpy import uint64

from slang.codegen.callback import call
from slang.codegen.frame import Frame
from slang.codegen.jit import inline, jit, subroutine
from slang.methods.ssa.mixed.draws import BLOCK, LANES, draw_block, draw_in_lanes, store
from slang.methods.stochastic.generator import new_stream

LAST, TIME, DUE, CHOSEN, COUNTS = range(5)
BUSY, STARTED, ENDED, JUMPS, USED = range(5)
FINE = -1


class Runs(Frame):
    """A batch at work. The rows of `state` lie end to end, and are `LANES` long, or 1 for runs alone."""

    key: int
    first: int
    parameters: np.ndarray
    changes: np.ndarray
    times: np.ndarray
    """The output times, and then NaN."""
    starts: np.ndarray
    counts: np.ndarray
    """What is recorded, as [run, time, species]."""
    state: np.ndarray
    streams: np.ndarray
    draws: np.ndarray
    run_in: np.ndarray
    next_output: np.ndarray
    tally: np.ndarray
    """A bit for each `BUSY` lane, runs `STARTED` and `ENDED`, `JUMPS` made, and draws `USED` of a block."""


@jit
def advance_in_lanes(step: int, runs: Runs, steps: int) -> int:
    """Make up to so many jumps in every lane. Returns a lane in which a rate is bad, or `FINE`."""
    state, tally = runs.state, runs.tally
    if tally[STARTED] == 0:
        for lane in range(LANES):
            _start_next(runs, lane, LANES)
    for _ in range(steps):
        draw_in_lanes(runs.draws, runs.streams)
        call(step, (state, runs.parameters, runs.draws))
        tally[JUMPS] += tally[STARTED] - tally[ENDED]
        overdue = _overdue(state) & tally[BUSY]
        while overdue:
            lane = trailing_zeros(overdue) & (LANES - 1)
            overdue &= overdue - 1
            if math.isnan(state[TIME * LANES + lane]):
                return lane
            if _record(runs, lane, LANES):
                tally[JUMPS] -= 1
                tally[ENDED] += 1
                _start_next(runs, lane, LANES)
        if not tally[BUSY]:
            break
    return FINE


@jit
def advance_alone(run: int, runs: Runs, blocks: int) -> int:
    """Use up to so many blocks of draws, on one run after another. Returns 0 if a rate is bad, or `FINE`."""
    state, tally = runs.state, runs.tally
    if tally[STARTED] == 0:
        _start_next(runs, 0, 1)
    while tally[BUSY] and blocks > 0:
        if tally[USED] == BLOCK:
            draw_block(runs.draws, runs.streams)
            tally[USED] = 0
            blocks -= 1
        used = call(run, (state, runs.parameters, runs.draws, runs.changes, tally[USED], state[DUE]))
        tally[JUMPS] += used - tally[USED]
        tally[USED] = used
        if math.isnan(state[TIME]):
            return 0
        if _record(runs, 0, 1):
            tally[ENDED] += 1
            _start_next(runs, 0, 1)
    return FINE


@subroutine
def _start_next(runs: Runs, lane: int, width: int) -> None:
    """Put the next run in a lane, or leave the lane idle if there is none."""
    run = runs.tally[STARTED]
    if run == len(runs.counts):
        runs.tally[BUSY] &= ~(1 << lane)
        return
    runs.tally[STARTED] += 1
    runs.tally[BUSY] |= 1 << lane
    runs.tally[USED] = BLOCK
    runs.run_in[lane], runs.next_output[lane] = run, 0
    store(runs.streams, lane, new_stream(uint64(runs.key), runs.first + run))
    runs.state[LAST * width + lane] = runs.state[TIME * width + lane] = 0.0
    runs.state[DUE * width + lane] = runs.times[0]
    for species in range(runs.starts.shape[1]):
        runs.state[(COUNTS + species) * width + lane] = runs.starts[run, species]


@inline
def _record(runs: Runs, lane: int, width: int) -> bool:
    """Write the counts to each output before the next jump. Returns whether the run is over."""
    run, output = runs.run_in[lane], runs.next_output[lane]
    time, chosen = runs.state[TIME * width + lane], uint64(int(runs.state[CHOSEN * width + lane]))
    while runs.times[output] < time:
        for species in range(runs.counts.shape[2]):
            count = runs.state[uint64((COUNTS + species) * width + lane)]
            runs.counts[run, output, species] = count - runs.changes[chosen, species] if width > 1 else count
        output += uint64(1)
    runs.next_output[lane] = output
    runs.state[DUE * width + lane] = runs.times[output]
    return output == uint64(runs.counts.shape[1])


def _find_overdue(typing_context: Any, state: Any) -> Any:
    """A bit for each lane whose `TIME` is past its `DUE`, or NaN. LLVM would not vectorise this as a loop."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(state)(context, builder, values[0]).data
        rows = builder.bitcast(data, ir.VectorType(ir.DoubleType(), LANES).as_pointer())
        time, due = (builder.load(builder.gep(rows, [ir.IntType(64)(row)]), align=8) for row in (TIME, DUE))
        return builder.bitcast(builder.fcmp_unordered(">", time, due), ir.IntType(LANES))

    return types.int64(state), lower


_overdue = cast(Callable[[np.ndarray], int], intrinsic(_find_overdue))
