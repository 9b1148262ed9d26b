"""Makes the changes that one statement gives for its labels read all values before any is written.

Changes act one after another. That is the same as acting at once, for whichever of them apply, if each comes
before all that write what it reads: a topological order. Where there is none, as when labels swap, those
with one trigger are joined into one change, whose values say where each label applies.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from slang.diagnostics import ModelError, Span
from slang.lowering.expressions import as_condition
from slang.lowering.triggers import Timed
from slang.network.analysis import is_static
from slang.network.effects import CLASH, Target, written
from slang.network.expressions import (
    ONE,
    ZERO,
    Aggregate,
    Apply,
    Count,
    Expr,
    Param,
    apply,
    parameters_read,
    species_read,
    walk,
)
from slang.network.records import Change, Destination, Effect, SetCount, SetParameter, Transfer, When, draw_of

if TYPE_CHECKING:
    from slang.lowering.unit import Unit


class Part(NamedTuple):
    """What a statement comes to for some of its labels. An `init` has no trigger."""

    trigger: Timed | When | None
    change: Change
    delay: Expr | None = None


def at_once(unit: Unit, parts: list[Part]) -> list[Part]:
    """Parts that can't affect each other stay as they are, and so do the digests of their checkpoints."""
    if len(parts) < 2 or _order(parts) == list(range(len(parts))):
        return parts
    groups = [(group, _arranged(unit, group)) for group in _coinciding(unit, parts)]
    if all(group == arranged for group, arranged in groups):
        return parts
    return [part for _, arranged in groups for part in arranged]


def clash_error(unit: Unit, target: Target, span: Span) -> ModelError:
    name = target if isinstance(target, str) else unit.population.species[target].name
    hint = "the parts of a statement act at once; write two statements to give them an order"
    return ModelError("E0321", f"this statement changes `{name}` twice", span, hint)


def _coinciding(unit: Unit, parts: list[Part]) -> list[list[Part]]:
    """The parts in groups, such that those of two groups are never due at one time."""
    timed = [part.trigger for part in parts if isinstance(part.trigger, Timed)]
    if len(set(timed)) < 2:
        return [parts]
    for expr in (expr for each in timed for expr in (each.time, each.every, each.until) if expr):
        unit.decide(expr, float)
    [every, *others] = {each.at.every for each in timed}
    if others:
        return [parts]
    phases = (round(each.at.time / every % 1, 9) % 1 if every else each.at.time for each in timed)
    return _grouped(parts, phases)


def _grouped(parts: list[Part], keys: Iterator[Hashable]) -> list[list[Part]]:
    groups = defaultdict(list)
    for part, key in zip(parts, keys, strict=True):
        groups[key].append(part)
    return list(groups.values())


def _arranged(unit: Unit, parts: list[Part]) -> list[Part]:
    if len(parts) < 2 or _are_apart(unit, parts):
        return parts
    if (order := _order(parts)) is None:
        parts = [_joined(unit, group) for group in _grouped(parts, map(_moment, parts))]
        # What all of these events do, such as counting that they happened, each does for itself.
        shared = set.intersection(*(set(part.change.effects) for part in parts))
        order = _order(parts, shared)
    if order is None:
        message = (
            "labels whose events fall at one instant act in the set's order, and see each other's changes"
        )
        hint = "give all labels one trigger, and pick among them with `where`"
        unit.expressions.warn("W0306", message, parts[0].change.span, hint)
        return parts
    return [parts[k] for k in order]


def _moment(part: Part) -> Hashable:
    trigger = part.trigger
    return trigger.at if isinstance(trigger, Timed) else trigger and (trigger.condition, part.delay)


def _are_apart(unit: Unit, parts: list[Part]) -> bool:
    """Whether no two apply in one location, and none reads another location."""
    read = walk(*(expr for part in parts for expr in part.change.expressions))
    if any(isinstance(node, Aggregate) for node in read):
        return False
    return _overlap(unit, [part.change.where or ONE for part in parts]) is False


def _overlap(unit: Unit, tests: Sequence[Expr]) -> bool | None:
    """Whether two of them hold in one location. None if only the run can tell."""
    if len(tests) < 2:
        return False
    if not all(is_static(test, unit.parameters) for test in tests):
        return None
    return unit.decide(_several(tests), _anywhere)


def _anywhere(holds: np.ndarray) -> bool:
    return bool(holds.any())


def _order(parts: list[Part], ignored: frozenset[Effect] | set[Effect] = frozenset()) -> list[int] | None:
    """Their positions, with each before those that write what it reads. None if there is no such order."""
    readers: dict[Target, set[int]] = defaultdict(set)
    writers: dict[Target, dict[Effect, set[int]]] = defaultdict(lambda: defaultdict(set))
    for k, (_, change, _) in enumerate(parts):
        effects = [effect for effect in change.effects if effect not in ignored]
        read = replace(change, effects=tuple(effects)).expressions
        sources = (source for effect in effects if isinstance(effect, Transfer) for source in effect.sources)
        needed: list[Target] = [*species_read(read), *parameters_read(read), *sources]
        for target in needed:
            readers[target].add(k)
        for effect in effects:
            for target in written(effect):
                writers[target][effect].add(k)
    earlier: dict[int, set[int]] = {k: set() for k in range(len(parts))}
    for target, by_effect in writers.items():
        writing, first = set().union(*by_effect.values()), readers[target]
        if len(by_effect) > 1:
            # An assignment would undo what came before it.
            first = first.union(*(ks for effect, ks in by_effect.items() if not isinstance(effect, Transfer)))
        if len(first & writing) > 1:
            return None
        for k in writing:
            earlier[k] |= first - {k}
    if all(before < k for k, others in earlier.items() for before in others):
        return list(earlier)
    try:
        return list(TopologicalSorter(earlier).static_order())
    except CycleError:
        return None


def _joined(unit: Unit, parts: list[Part]) -> Part:
    """One change for parts with one trigger. What several of them do is done once."""
    if len(parts) == 1:
        return parts[0]
    wheres: dict[Effect, list[Expr]] = defaultdict(list)
    for _, change, _ in parts:
        for effect in change.effects:
            if draw_of(effect):
                message = "the labels of this statement read what each other writes, and so can't make a draw"
                raise ModelError("E0321", message, effect.span, "make the draw in a statement of its own")
            wheres[effect].append(change.where or ONE)
    tests = {effect: _any(each) for effect, each in wheres.items()}
    transfers = {effect: test for effect, test in tests.items() if isinstance(effect, Transfer)}
    assignments: dict[Destination | str, dict[SetCount | SetParameter, Expr]] = defaultdict(dict)
    for effect, test in tests.items():
        if isinstance(effect, SetCount | SetParameter):
            assignments[effect.destination if isinstance(effect, SetCount) else effect.key][effect] = test
    uses = Counter(target for each in assignments.values() for target in written(next(iter(each))))
    effects: list[Effect] = [replace(e, value=_if(test, e.value, ZERO)) for e, test in transfers.items()]
    for choices in assignments.values():
        first = next(iter(choices))
        if twice := [target for target in written(first) if uses[target] > 1]:
            raise clash_error(unit, twice[0], first.span)
        leaving = [test for e, test in transfers.items() if not set(e.sources).isdisjoint(written(first))]
        effects += _assignment(unit, choices, leaving)
    trigger, where = parts[0].trigger, None
    if isinstance(trigger, When):
        is_local = any(isinstance(part.trigger, When) and part.trigger.is_local for part in parts)
        trigger = replace(trigger, is_local=is_local)
        # Where no label applies, `once` is not used up.
        where = _any([part.change.where or ONE for part in parts])
    return Part(
        trigger, Change(tuple(effects), None if where == ONE else where, parts[0].change.span), parts[0].delay
    )


def _assignment(
    unit: Unit, choices: dict[SetCount | SetParameter, Expr], leaving: list[Expr]
) -> Iterator[Effect]:
    """Gives one target the value whose test holds. `leaving` are the tests of the transfers out of it."""
    first = next(iter(choices))
    [target, *others] = written(first)
    old: Expr = Param(target) if isinstance(target, str) else Count(target)
    applies, rivals = _any(list(choices.values())), list(choices.values())
    steps = [_step(effect.value, old) for effect in choices]
    if len(choices) > 1 and not others and all(steps):
        rivals, terms = [applies], [_if(test, s, ZERO) for test, s in zip(rivals, steps, strict=True) if s]
        value = apply("+", old, _balanced("+", terms))
    else:
        value = _balanced("+", [_if(test, effect.value, ZERO) for effect, test in choices.items()])
    if isinstance(first, SetCount) and (others or leaving):
        # Its count can't say who stays, so those step out of the assignment's way and back.
        species = first.destination.species
        back = tuple(Destination((each,)) for each in species)
        yield Transfer(species, back, apply("not", applies), False, first.span)
        old = ZERO
    value = _if(applies, value, old)
    rivals += [_any(leaving)] if leaving else []
    if (clashes := _overlap(unit, rivals)) is None:
        value = _if(_several(rivals), CLASH, value)
    elif clashes:
        raise clash_error(unit, target, first.span)
    yield replace(first, value=value)


def _step(value: Expr, old: Expr) -> Expr | None:
    """What an assignment such as `X = X + 5` adds. The steps of several labels add up."""
    match value:
        case Apply("+", (left, right)) if old in (left, right):
            return right if left == old else left
        case Apply("-", (left, right)) if left == old:
            return apply("neg", right)
    return None


def _if(test: Expr, then: Expr, otherwise: Expr) -> Expr:
    return then if test == ONE else apply("if", test, then, otherwise)


def _any(tests: Sequence[Expr]) -> Expr:
    return ONE if ONE in tests else _balanced("or", [as_condition(test) for test in dict.fromkeys(tests)])


def _several(tests: Sequence[Expr]) -> Expr:
    return apply(">", _balanced("+", [as_condition(test) for test in tests]), ONE)


def _balanced(operator: str, operands: Sequence[Expr]) -> Expr:
    half = len(operands) // 2
    if not half:
        return operands[0]
    return apply(operator, _balanced(operator, operands[:half]), _balanced(operator, operands[half:]))
