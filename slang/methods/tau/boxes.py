"""The box of counts that a step can reach, and whether the guards allow the step.

A count's range is twice its drift, and five standard deviations of its noise. A step is too long if within
the box a condition may turn, a rate may turn negative or change much, or a rate may answer so steeply that
it undoes a count's change within the step. The counts that change only a few times are then left to single
jumps, which are looked at one by one. If that does not help, the step is halved. So steps shrink towards a
threshold, and it is crossed by a single jump.
"""

from __future__ import annotations

import math

from slang.engine.triggers import SPENT
from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at
from slang.jit.record import Floats
from slang.methods.tau.guards import Guards
from slang.methods.tau.state import GAINS, HIGH, LOSSES, LOW, NOW, VARIANCE, Run

FEW_JUMPS = 8.0
TURNOVER = 5.0
"""How many epsilons of a count may come, or go, in a step."""
_SIGMAS = 5.0
_NEGLIGIBLE = 1e-5
"""Firings in a step, in epsilons."""


@inline
def turnover(run: Run) -> float:
    """Beyond this, the steps would not be stable."""
    return min(TURNOVER * run.epsilon, 0.2)


@inline
def set_range(box: Floats, row: int, length: float, flight: float, margin: float) -> None:
    """Of one count, in a box whose rows are so long. It may move by the `margin` unforeseen."""
    gains, losses, variance = box[GAINS * row], box[LOSSES * row], box[VARIANCE * row]
    jump = variance / (gains + losses) if variance else 0.0
    noise, drift = _SIGMAS * math.sqrt(variance * length + flight) + 2 * jump, 2 * (gains - losses) * length
    box[LOW * row] = max(box[NOW * row] + min(drift, 0.0) - max(noise * (losses + flight > 0), margin), 0.0)
    box[HIGH * row] = box[NOW * row] + max(drift, 0.0) + max(noise * (gains + flight > 0), margin)


@inline
def set_point(box: Floats, row: int) -> None:
    box[LOW * row] = box[HIGH * row] = box[NOW * row]


@inline
def is_point(box: Floats, row: int) -> bool:
    return box[LOW * row] == box[HIGH * row]


@inline
def changes_seldom(box: Floats, row: int, length: float) -> bool:
    return (box[GAINS * row] + box[LOSSES * row]) * length <= FEW_JUMPS


@inline
def relative_range(box: Floats, row: int) -> float:
    return (box[HIGH * row] - box[LOW * row]) / box[HIGH * row] if box[HIGH * row] else 0.0


@subroutine
def is_calm(
    run: Run,
    guards: Guards,
    box: Floats,
    spreads: Floats,
    size: int,
    location: int,
    length: float,
    widest: float,
) -> bool:
    """The box and the spreads have `size` locations, and start at this one. Its neighbours' counts may
    range over `widest` of themselves."""
    row = run.species * size
    for guard in range(guards.count):
        spread, allowed = spreads[2 * guard * size], spreads[(2 * guard + 1) * size]
        first_mark, is_local = guards.marks[2 * guard], guards.marks[2 * guard + 1]
        if spread * length <= _NEGLIGIBLE * run.epsilon:
            continue
        if first_mark >= 0 and run.marks[first_mark + is_local * location] == SPENT:
            continue
        if not spread < math.inf:
            return False
        reads, read = at(guards.reads, guard * run.species), 0.0
        for species in range(run.species):
            read = max(read, relative_range(at(box, species * size), row) * reads[species])
        for term in range(guards.change_starts[guard], guards.change_starts[guard + 1]):
            own, change = at(box, guards.changed[term] * size), spread * guards.amounts[term]
            if spread > run.epsilon * allowed and 8 * change > run.epsilon * max(
                own[GAINS * row], own[LOSSES * row]
            ):
                return False
            # The spread over the range that causes it is the rate's elasticity.
            is_own = reads[guards.changed[term]] and allowed < math.inf
            cause = relative_range(own, row) if is_own else read or widest
            if cause and not is_point(own, row) and change * length > turnover(run) * cause * own[HIGH * row]:
                return False
    return True
