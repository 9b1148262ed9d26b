"""Records the quantities at an output time."""

from __future__ import annotations

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, scratch, select
from slang.jit.record import Floats
from slang.methods.ssa.kernel.model import (
    HAS_LINEAR_OUTPUTS,
    MEASURES_ALL,
    QUANTITIES,
    SPECIES,
    WIDTH,
    measure,
    prepare_outputs,
)
from slang.methods.ssa.kernel.state import BLOCK_BITS, KernelState


@subroutine
def _sum_over(s: KernelState, first: int, last: int, out: Floats) -> None:
    sums = scratch(QUANTITIES)
    for q in range(QUANTITIES):
        sums[q] = 0.0
    for i in range(first, select(last < s.size, last, s.size)):
        measure(s, at(s.cells, i * WIDTH), i, sums)
    for q in range(QUANTITIES):
        out[q] = sums[q]


@inline
def _add_up_species(s: KernelState) -> None:
    """In a large space, the sums are then kept up to date by each event."""
    if not s.has_species_sums:
        sums = scratch(SPECIES)
        for species in range(SPECIES):
            sums[species] = 0.0
        for i in range(s.size):
            for species in range(SPECIES):
                sums[species] += s.cells[i * WIDTH + species]
        for species in range(SPECIES):
            s.species_sums[species] = sums[species]
    s.has_species_sums = s.is_large


@inline
def _average_by_blocks(s: KernelState, out: Floats) -> None:
    """In a large space, only the blocks in which something has happened are measured again."""
    for block in range(((s.size - 1) >> BLOCK_BITS) + 1):
        sums = at(s.block_sums, block * QUANTITIES)
        if MEASURES_ALL or s.changed[block] or not s.is_large:
            _sum_over(s, block << BLOCK_BITS, (block + 1) << BLOCK_BITS, sums)
            s.changed[block] = 0
        for q in range(QUANTITIES):
            out[q] += sums[q]
    # The mean of equal values would differ from them by rounding.
    first = scratch(QUANTITIES)
    _sum_over(s, 0, 1, first)
    for q in range(QUANTITIES):
        out[q] = select(s.is_uniform[q] != 0, first[q], out[q] / s.size)


@subroutine
def record(s: KernelState) -> None:
    """Fill in the next output, which starts as zeros. `s.time` is its time."""
    prepare_outputs(s)
    values = at(s.values, s.slot * s.values_each)
    if s.by_location:
        for i in range(s.size):
            _sum_over(s, i, i + 1, at(values, (s.output * s.size + i) * QUANTITIES))
        return
    out = at(values, s.output * QUANTITIES)
    if HAS_LINEAR_OUTPUTS:
        _add_up_species(s)
        measure(s, s.species_sums, 0, out)
        for q in range(QUANTITIES):
            out[q] /= s.size
    else:
        _average_by_blocks(s, out)
