"""The quantities of a plan in machine code, for a method that holds counts as [species, location]."""

from __future__ import annotations

from slang.compiler.native.function import Code
from slang.compiler.system import ReactionSystem, compiled
from slang.jit.functions import subroutine
from slang.jit.intrinsics import at
from slang.jit.record import Floats, Record
from slang.network.expressions import Number, Total, apply
from slang.network.records import Scope
from slang.numerics.ode.function import Function, evaluate
from slang.results.plan import Quantity


@compiled
def measurement(system: ReactionSystem, quantities: tuple[Quantity, ...], by_location: bool) -> Code:
    """Gives [quantity, place]."""
    values, size = [quantity.value for quantity in quantities], Number(float(system.network.space.size))
    if not by_location and size.value > 1:
        values = [apply("/", Total(value), size) if system.scope(value) else value for value in values]
    return Code(system.network, values, [Scope.LOCATION if by_location else Scope.GLOBAL] * len(values))


class Recorder(Record):
    """Fills in `values` as [time, place, quantity]. After the last of the `times` comes NaN."""

    measure: Function
    measured: Floats
    places: int
    times: Floats
    values: Floats
    done: int


@subroutine
def record(recorder: Recorder, counts: Floats) -> None:
    """Take the next output."""
    evaluate(recorder.measure, recorder.times[recorder.done], counts, recorder.measured)
    size, places = recorder.measure.outputs, recorder.places
    values, quantities = at(recorder.values, recorder.done * size), size // places
    for place in range(places):
        for quantity in range(quantities):
            values[place * quantities + quantity] = recorder.measured[quantity * places + place]
    recorder.done += 1
