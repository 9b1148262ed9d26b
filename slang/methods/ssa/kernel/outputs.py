"""Records the quantities at an output time."""

from __future__ import annotations

from slang.codegen.intrinsics import at, scratch, select
from slang.codegen.jit import inline, subroutine
from slang.codegen.structs import Floats
from slang.methods.ssa.kernel.machine import BLOCK_BITS, Machine
from slang.methods.ssa.kernel.model import MEASURES_ALL, QUANTITIES, WIDTH, measure, prepare_outputs


@inline
def _sum_over(m: Machine, first: int, last: int, out: Floats) -> None:
    sums = scratch(QUANTITIES)
    for q in range(QUANTITIES):
        sums[q] = 0.0
    for i in range(first, select(last < m.size, last, m.size)):
        measure(m, at(m.cells, i * WIDTH), i, sums)
    for q in range(QUANTITIES):
        out[q] = sums[q]


@subroutine
def record(m: Machine) -> None:
    """Fill in the next output, which starts as zeros. `m.time` is its time."""
    prepare_outputs(m)
    if m.by_location:
        for i in range(m.size):
            _sum_over(m, i, i + 1, at(m.values, (m.output * m.size + i) * QUANTITIES))
        return
    out = at(m.values, m.output * QUANTITIES)
    for block in range(((m.size - 1) >> BLOCK_BITS) + 1):
        sums = at(m.block_sums, block * QUANTITIES)
        if m.changed[block] | MEASURES_ALL:
            _sum_over(m, block << BLOCK_BITS, (block + 1) << BLOCK_BITS, sums)
            m.changed[block] = 0
        for q in range(QUANTITIES):
            out[q] += sums[q]
    # The mean of equal values would differ from them by rounding.
    first = scratch(QUANTITIES)
    _sum_over(m, 0, 1, first)
    for q in range(QUANTITIES):
        out[q] = select(m.is_uniform[q] != 0, first[q], out[q] / m.size)
