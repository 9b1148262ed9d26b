"""Printed source, compiled, against the evaluator."""

import random

import numpy as np
import pytest

from slang.compiler.families import Shapes, group
from slang.compiler.printer import Printer
from slang.compiler.writer import Writer
from slang.jit.cache import load_module
from slang.jit.record import Floats, Record
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import COMPARISONS, FUNCTIONS, Count, Number, Param, SetSum, apply
from slang.network.records import Parameter, Scope
from slang.space.regular import Complete

ARITY = {
    **FUNCTIONS,
    **dict.fromkeys((*"+-*/%^", *COMPARISONS, "and", "or"), 2),
    "neg": 1,
    "not": 1,
    "if": 3,
}
A, B, C = Count(0), Count(1), Count(2)


class Arrays(Record):
    x: Floats
    p: Floats
    out: Floats


def parameters_of(values):
    return {key: Parameter(key, Scope.GLOBAL, np.array(value)) for key, value in values.items()}


def printer_for(writer, parameters):
    slots = {key: slot for slot, key in enumerate(parameters)}

    def leaf(family):
        if isinstance(family.first, Count):
            return f"x[{writer.index(family.map(lambda count: count.species))}]"
        return f"p[{writer.index(family.map(lambda param: slots[param.key]))}]"

    return Printer(writer, Shapes(parameters), leaf)


def source_of(exprs, parameters):
    writer = Writer()
    printer = printer_for(writer, parameters)
    writer.imports("slang.compiler.direct", "direct")
    with writer.function("values(s)", "direct"):
        writer.line("x, p, out = s.x, s.p, s.out")
        for family in group(map(Shapes(parameters).of, exprs)):
            with writer.over(family):
                writer.line(f"out[{writer.index(family)}] = {printer.value(family.map(exprs.__getitem__))}")
    return str(writer)


def assert_agrees(exprs, states, values=None):
    parameters = parameters_of(values or {})
    compiled = load_module(source_of(exprs, parameters)).values
    for state in states:
        counts = np.array(state, dtype=float)
        out = np.empty(len(exprs))
        compiled(Arrays(x=counts, p=np.array([float(p.value) for p in parameters.values()]), out=out))
        evaluator = Evaluator(Complete(1), parameters, {}, State(counts[:, None]))
        np.testing.assert_allclose(out, [evaluator.everywhere(expr)[0] for expr in exprs], rtol=1e-12)


def test_every_operator_agrees_on_awkward_values():
    awkward = [0.0, 1.0, -2.5, 0.5, 3.0, np.inf, np.nan]
    exprs = [apply(operator, *(A, B, C)[:arity]) for operator, arity in ARITY.items()]
    assert_agrees(exprs, [(a, b, 7.0) for a in awkward for b in awkward])


def test_random_trees_agree():
    chance = random.Random(1)
    operators = [*"+-*/^", "neg", "not", "and", "or", "if", "<", "==", "min"]

    def tree(depth):
        if depth == 0 or chance.random() < 0.15:
            return chance.choice([A, B, C, Number(0.0), Number(2.0), Number(-1.5)])
        operator = chance.choice(operators)
        return apply(operator, *(tree(depth - 1) for _ in range(ARITY[operator])))

    assert_agrees([tree(3) for _ in range(60)], [(0, 0, 0), (1, 2, 3), (3, 0, 1), (2, 2, 0.5)])


@pytest.mark.parametrize(
    ("expr", "text"),
    [
        (apply("+", apply("*", A, B), C), "x[0] * x[1] + x[2]"),
        (apply("-", A, apply("-", B, C)), "x[0] - (x[1] - x[2])"),
        (apply("^", apply("neg", A), Number(2.0)), "(-x[0]) ** 2"),
        (apply("/", A, Number(4.0)), "x[0] / 4.0"),
        (apply("/", A, apply("+", B, C)), "divide(x[0], x[1] + x[2])"),
        (apply("if", apply("<", A, B), A, B), "x[0] if x[0] < x[1] else x[1]"),
    ],
)
def test_brackets_are_minimal(expr, text):
    assert printer_for(Writer(), {}).value(expr) == text


def infections(groups):
    """Rates with a contact matrix, a sum that all groups share, and numbers that follow no line."""
    everyone = SetSum("age", tuple(map(Count, range(groups))))

    def rate(a):
        contacts = (apply("*", Param(f"C{a},{b}"), apply("/", Count(b), everyone)) for b in range(groups))
        return apply("*", apply("*", Number(a**0.5), SetSum("age", tuple(contacts))), Count(a * a % groups))

    contacts = {f"C{a},{b}": 1.0 + a + b * b for a in range(groups) for b in range(groups)}
    return [rate(a) for a in range(groups)], contacts


def test_rolled_families_agree():
    exprs, values = infections(7)
    ragged = SetSum("age", (Number(1.0), *map(Count, range(6)), apply("exp", A)))
    assert_agrees([ragged, *exprs], [range(7), [0] * 7], values)


def test_code_does_not_grow_with_a_set():
    def body(groups):
        exprs, values = infections(groups)
        return source_of(exprs, parameters_of(values)).partition("def ")[2].splitlines()

    assert len(body(40)) == len(body(6)) < 12


def test_a_shared_sum_is_taken_once_ahead_of_the_loops():
    exprs, values = infections(6)
    source = source_of(exprs, parameters_of(values))
    assert source.index("+= x[") < source.index("for m in")


def test_shared_parts_are_printed_once():
    expr = A
    for _ in range(40):
        expr = apply("+", expr, expr)
    assert len(source_of([expr], {})) < 2000
    assert_agrees([expr], [(3.0,)])
