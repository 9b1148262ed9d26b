"""The model's part of the direct method: one jump in every lane, and the jumps of a run alone."""

from __future__ import annotations

import sys
from collections.abc import Sequence

import numpy as np

from slang.compiler.families import Family
from slang.compiler.kernel import KernelWriter, Site, Slots
from slang.compiler.system import ReactionSystem
from slang.compiler.writer import literal
from slang.methods.ssa.mixed.kernel import CHOSEN, COUNTS, LAST, TIME
from slang.network.expressions import Param, walk
from slang.numerics.lanes import BLOCK, LANES

_CHAIN = 4
"""Propensities are summed in chains this long, which the processor can work on at the same time."""
_SITE = Site("0", "x{}", ("p{}", "q{}"))


class MixedWriter(KernelWriter):
    """In the code, `x3` is a count, and `p3` or `q3` a parameter. No `trusted` propensity is tested."""

    def __init__(self, system: ReactionSystem, trusted: Sequence[bool]) -> None:
        super().__init__(system.parameters, Slots(system.parameters), smallest_loop=sys.maxsize)
        self._reactions, self._trusted = system.network.reactions, trusted
        self._stoichiometry = system.stoichiometry[:, 0]
        self._species = range(len(system.network.species))
        self._stride = len(self._species) + 1
        self.slots.reserve(walk(*(reaction.rate for reaction in self._reactions)))
        self.keys = [key for slots in self.slots.by_scope.values() for key in slots]
        """Of the parameters, in the order in which the code takes them."""
        self.imports("slang.compiler.direct", "direct_callback")
        self.imports("slang.jit.record", "Floats")
        self.imports("slang.jit.intrinsics", "select")
        self._write_step()
        self._write_run()

    def _write_step(self) -> None:
        def row(number: int) -> str:
            return f"lanes[{number * LANES} + lane]"

        with self.function(
            "step(lanes: Floats, parameters: Floats, draws: Floats) -> int", "direct_callback"
        ):
            self._read_parameters()
            with self.block(f"for lane in range({LANES})"):
                self.line(*(f"x{k} = {row(COUNTS + k)}" for k in self._species), f"time = {row(TIME)}")
                self.line(f"wait, share = draws[lane], draws[{BLOCK} + lane]")
                self._draw_jump()
                self.line(f"{row(TIME)} = later")
                self._write_picked(np.arange(len(self._stoichiometry)) * self._stride)
                self.line(f"{row(CHOSEN)} = picked")
                for k, amounts in enumerate(self._stoichiometry.T):
                    if amounts.any():
                        self._write_picked(amounts)
                        self.line(f"{row(COUNTS + k)} = x{k} + picked")
            self.line("return 0")

    def _write_run(self) -> None:
        arguments = (
            "state: Floats, parameters: Floats, draws: Floats, stoichiometry: Floats, used: int, until: float"
        )
        with self.function(f"run({arguments}) -> int", "direct_callback"):
            self._read_parameters()
            self.line(*(f"x{k} = state[{COUNTS + k}]" for k in self._species))
            self.line(f"time = later = state[{LAST}]")
            with self.block(f"while used < {BLOCK}"):
                self.line(f"wait, share = draws[used], draws[{BLOCK} + used]")
                self._draw_jump()
                with self.block("if not later <= until"):
                    self.line("break")
                passed = [f"int(c{j} <= pick)" for j in range(len(self._stoichiometry) - 1)]
                self.line(f"row = {self._stride} * ({' + '.join(passed) or 0})")
                self.line(*(f"x{k} += stoichiometry[row + {k}]" for k in self._species))
                self.line("time = later", "used += 1")
            self.line(*(f"state[{COUNTS + k}] = x{k}" for k in self._species))
            self.line(f"state[{LAST}] = time", f"state[{TIME}] = later", "return used")

    def _read_parameters(self) -> None:
        names = (self.leaf(_SITE, Family((Param(key),))) for key in self.keys)
        self.line(*(f"{name} = parameters[{k}]" for k, name in enumerate(names)))

    def _draw_jump(self) -> None:
        """Sets `later`, which is NaN if a propensity is bad, and `pick`, to find in the running sums `c`."""
        doubtful = self._write_propensities()
        total = self._write_running_sums()
        if doubtful:
            fine = " & ".join([f"({total} < np.inf)", *(f"(r{j} >= 0.0)" for j in doubtful)])
            # The absolute value keeps a total of -0.0 from turning time back.
            self.line(f"later = time + abs(wait / {total})", f"later = select({fine}, later, np.nan)")
        else:
            self.line(f"later = time + wait / {total}")
        self.line(f"pick = share * {total}")

    def _write_propensities(self) -> list[int]:
        """Returns the reactions whose propensities might be negative."""
        printer = self.printer(_SITE)
        doubtful = []
        for j, reaction in enumerate(self._reactions):
            self.line(f"r{j} = {printer.value(reaction.rate)}")
            if not self._trusted[j]:
                doubtful.append(j)
                for term in reaction.reactants:
                    self.line(f"r{j} = select(x{term.species} >= {literal(term.amount)}, r{j}, 0.0)")
        return doubtful

    def _write_running_sums(self) -> str:
        """A propensity of 0 leaves the sum exactly as it was, so its reaction is never picked."""
        for j in range(len(self._stoichiometry)):
            start = j - j % _CHAIN
            chain = " + ".join(f"r{k}" for k in range(start, j + 1))
            self.line(f"c{j} = {chain} + c{start - 1}" if start else f"c{j} = {chain}")
        return f"c{len(self._stoichiometry) - 1}"

    def _write_picked(self, values: np.ndarray) -> None:
        """Sets `picked` to the value of the reaction that `pick` falls on.

        LLVM would merge branches on the same comparisons, and then spend most of a step on their masks.
        """
        self.line(f"picked = {literal(values[-1])}")
        for j in np.flatnonzero(np.diff(values))[::-1]:
            self.line(f"picked = select(pick < c{j}, {literal(values[j])}, picked)")
