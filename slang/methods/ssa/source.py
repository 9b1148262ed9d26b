"""Writes a model's part of the kernel: the functions and constants that `kernel/model.py` lists."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from itertools import groupby
from typing import Any

from slang.compiler.families import SMALLEST_LOOP, Family, Loop, transpose
from slang.compiler.kernel import KernelWriter, Site, Slots
from slang.methods.ssa.actions import MOVE
from slang.methods.ssa.description import KernelDescription, TriggerBounds
from slang.methods.ssa.preamble import Preamble, Subexpression
from slang.network.expressions import ZERO, Expr, Time
from slang.network.records import Scope

_HEADER = '''"""One model's part of the exact simulator. `slang.methods.ssa.kernel` has the rest.

`row` holds a location's counts, in the order declared, and then its other values. `s.shared` holds those
that are the same everywhere.
"""

'''


def _site(index: str = "i", row: str = "row", edge: str = "", far: Site | None = None) -> Site:
    return Site(
        index,
        row + "[{}]",
        ("s.shared[{}]", row + "[{}]", f"s.edge_data[({{}}) * s.edge_count + {edge}]"),
        far,
    )


_HERE = _site()


def write_source(
    description: KernelDescription, slots: Slots, constants: Callable[[], dict[str, int | bool]]
) -> str:
    """`constants` is asked last, once each value that the functions read has its slot."""
    writer = _GeneralWriter(description, slots)
    writer.write_functions()
    writer.line("", *(f"{name} = {value}" for name, value in constants().items()), "")
    writer.imports("slang.compiler.series", "series_at")
    writer.imports("slang.jit.functions", "inline", "link", "subroutine")
    writer.imports("slang.jit.intrinsics", "at")
    writer.imports("slang.methods.ssa.kernel.templates", "TEMPLATES")
    with writer.block("for template in TEMPLATES"):
        writer.line("link(template, globals())")
    return _HEADER + str(writer)


class _GeneralWriter(KernelWriter):
    def __init__(self, description: KernelDescription, slots: Slots) -> None:
        super().__init__(description.system.parameters, slots)
        self._description = description

    def write_functions(self) -> None:
        description = self._description
        self._scan_bounds()
        self._switch("exact_propensity(s, row, i, k)", [each.exact for each in description.propensities])
        on_edges = [each.on_edge for each in description.propensities]
        self._switch("edge_propensity(s, row, i, e, k)", on_edges, on_edge=True)
        bodies = [*description.totals, *(coupling.body for coupling in description.sums.couplings)]
        self._fill("terms(s, row, out)", "=", bodies)
        self._fill("measure(s, row, i, out)", "+=", description.quantities)
        self._prepare("prepare_shared(s)", description.rebuild, Scope.GLOBAL)
        self._prepare("prepare_row(s, row, i)", description.rebuild, Scope.LOCATION)
        self._prepare("prepare_exact(s)", description.trial, Scope.GLOBAL)
        self._prepare("prepare_outputs(s)", description.output, Scope.GLOBAL)
        self._mark("watch_row(s, row, i)", Scope.LOCATION)
        self._mark("watch_shared(s)", Scope.GLOBAL)
        if description.network.events:
            self._prepare("prepare_events(s)", description.events.preamble, Scope.GLOBAL)
            self._switch("event_value(s, row, i, k)", description.events.forms or [ZERO])
        if description.actions:
            bounds, values = zip(*description.factors, strict=True)
            moves = sum(action.kind == MOVE for action in description.actions)
            self._fill("needs(s, row, out)", "=", description.lists)
            self._fill("bound_factors(s, row, i, out)", "=", bounds)
            self._switch("exact_factor(s, row, i, k)", values, "inline", smallest_loop=2)
            self._switch("move_rate(s, row, i, k)", values[:moves], "inline", smallest_loop=2)

    def _scan_bounds(self) -> None:
        propensities = self._description.propensities
        with self.function("scan_bounds(s, row, i, u)", "inline"):
            self.line("total, reaction, excess, deficit = -0.0, 0, -1.0, -0.0")
            printer = self.printer(_HERE)
            for _, family in self.families(propensities, self._description.shape_of):
                with self.over(family):
                    upper = printer.value(family.map(lambda each: each.upper))
                    if family.first.lower is None:
                        self.line(f"total += {upper}")
                    else:
                        lower = printer.value(family.map(lambda each: each.lower or ZERO))
                        self.line(f"rest, lower = u - total, {lower}", f"total += {upper}")
                        with self.block("if (rest >= 0.0) & (u < total) & ~(rest < lower)"):
                            self.line("excess = rest")
                        if family.first.deficit is not None:
                            self.line(
                                f"deficit += {printer.value(family.map(lambda each: each.deficit or ZERO))}"
                            )
                    self.line("reaction += u >= total")
            self.line("return total, reaction, excess, deficit")

    def _switch(
        self,
        signature: str,
        values: Sequence[Expr | None],
        decorator: str = "subroutine",
        on_edge: bool = False,
        smallest_loop: int = SMALLEST_LOOP,
    ) -> None:
        """A function that gives the value number `k`. Those of one shape in a row share their code."""
        stretches: list[tuple[int, Family[Expr]]] = []
        for _, alike in groupby(enumerate(values), lambda pair: pair[1] and self.shapes.of(pair[1])):
            members = [(k, value) for k, value in alike if value is not None]
            if len(members) >= smallest_loop:
                family = Family(tuple(value for _, value in members), (Loop("n", len(members)),))
                stretches.append((members[0][0], family))
            else:
                stretches += [(k, Family((value,))) for k, value in members]
        if not stretches:
            return
        with self.function(signature, decorator):
            site = self._step_along(_HERE, "e") if on_edge else _HERE
            for first, family in stretches:
                end = first + len(family.members)
                with self.block(f"if k < {end}") if first != stretches[-1][0] else nullcontext():
                    if (varying := family.map(lambda value: value)).loops:
                        self.line(f"n = k - {first}")
                    self.line(f"return {self.printer(site).value(varying)}")

    def _fill(self, signature: str, operator: str, values: Sequence[Expr]) -> None:
        with self.function(signature, "inline"):
            self.assign(_HERE, f"out[{{}}] {operator} {{}}", dict(enumerate(values)))

    def _prepare(self, signature: str, preamble: Preamble, scope: Scope) -> None:
        def shape(step: Subexpression) -> Hashable:
            return step.level, self.shapes.of(step.value)

        with self.function(signature, "inline"):
            printer = self.printer(_HERE)
            for _, family in self.families(preamble.steps(scope), shape):
                with self.over(family):
                    value = printer.value(family.map(lambda step: step.value))
                    self.line(f"{self.leaf(_HERE, family.map(lambda step: step.target))} = {value}")

    def _mark(self, signature: str, scope: Scope) -> None:
        def shape(trigger: TriggerBounds) -> Hashable:
            return tuple(map(self.shapes.of, trigger.tests))

        description = self._description
        triggers = [each for each in description.triggers if description.system.scope(each.mark) == scope]
        where = "i, at(row" if scope == Scope.LOCATION else "0, at(s.shared"
        with self.function(signature, "inline"):
            printer = self.printer(_HERE)
            for _, family in self.families(triggers, shape):
                with self.over(family):
                    tests = ", ".join(map(printer.condition, transpose(family.map(lambda each: each.tests))))
                    place = self.index(family.map(lambda trigger: self.slots.of(trigger.mark)))
                    self.line(f"mark(s, {where}, {place}), {tests})")

    def other_leaf(self, family: Family[Any]) -> str:
        if isinstance(family.first, Time):
            return "s.time"
        return f"series_at(s.series, {self.index(family.map(self._description.series.index))}, s.time)"

    @contextmanager
    def each_location(self) -> Iterator[Site]:
        index, row = self.fresh("i"), self.fresh("row")
        with self.block(f"for {index} in range(s.size)"):
            self.line(f"{row} = at(s.cells, {index} * WIDTH)")
            yield _site(index, row)

    @contextmanager
    def each_edge(self, site: Site) -> Iterator[Site]:
        edge = self.fresh("e")
        with self.block(f"for {edge} in range(s.out_starts[{site.index}], s.out_starts[{site.index} + 1])"):
            yield self._step_along(site, edge)

    def _step_along(self, site: Site, edge: str) -> Site:
        index, row = self.fresh("j"), self.fresh("far")
        far = _site(index, row, edge)
        self.line(f"{index} = np.int64(s.out_ends[{edge}])")
        if self._description.sums.is_absorbing:
            inside = self.fresh("inside")
            self.line(f"{inside} = {index} >= 0", f"{index} = {index} if {inside} else {site.index}")
            far = replace(far, count=f"({far.count} * {inside})")
        self.line(f"{row} = at(s.cells, {index} * WIDTH)")
        return replace(site, parameters=(*site.parameters[:2], far.parameters[Scope.EDGE]), far=far)
