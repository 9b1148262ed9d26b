"""Sets and traits, and which member an index names."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from slang.diagnostics import ModelError, Span, did_you_mean
from slang.lowering import limits
from slang.lowering.context import Context, Label
from slang.lowering.declarations import kind_of
from slang.lowering.distributions import DISTRIBUTIONS, lower_trait
from slang.lowering.tables import lower_labels
from slang.network.expressions import Expr, Number, Param
from slang.network.records import IndexSet, Parameter, Scope
from slang.syntax import tree

if TYPE_CHECKING:
    from slang.lowering.unit import Unit


class OutOfRange(ModelError):
    """No fault if it is in a branch that these indices never take."""


def number_label(value: float) -> str:
    return f"{value + 0.0:.15g}"


def as_number(label: str) -> float | None:
    try:
        value = float(label)
    except ValueError:
        return None
    return value if math.isfinite(value) and "_" not in label else None


def is_numeric(over: IndexSet) -> bool:
    """Whether its indices are numbers. Those of any other set go by their place in it."""
    return over.trait is not None or all(as_number(label) is not None for label in over.labels)


class Sets:
    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self._positions: dict[IndexSet, dict[str | float | None, int]] = {}

    def named(self, name: tree.Name) -> IndexSet:
        declared = self._unit.declarations.names
        declaration = declared.get(name.name)
        if isinstance(declaration, tree.Set):
            return self._unit.once(declaration, name.name, name.span, lambda: self._build(declaration))
        if declaration is not None:
            message = f"`{name.name}` is {kind_of(declaration)}, and a set is needed here"
            raise ModelError("E0206", message, name.span, "an index ranges over a name declared with `set`")
        close = did_you_mean(
            name.name, [key for key, named in declared.items() if isinstance(named, tree.Set)]
        )
        hint = close or f"declare it, as in `set {name.name} = 1..3`"
        raise ModelError("E0203", f"unknown set `{name.name}`", name.span, hint)

    def of(self, binders: Sequence[tree.Binder]) -> list[IndexSet]:
        return self._unit.gather(self.named, [binder.over for binder in binders])

    def each(self, binders: Sequence[tree.Binder], context: Context) -> Iterator[Context]:
        """The context with these indices bound, in every way."""
        names = [binder.name.name for binder in binders]
        if not names:
            return iter([context])
        for k, binder in enumerate(binders):
            if binder.name.name in names[:k]:
                message = f"the index `{binder.name.name}` is declared twice"
                raise ModelError("E0201", message, binder.name.span, "give each index its own name")
        return context.each(names, self.of(binders), binders[0].span)

    def labels(self, call: tree.Call, declaration: tree.Named, context: Context) -> tuple[Label, ...]:
        """The members that a call's arguments name, one for each index of the declaration."""
        sets = self.of(declaration.binders)
        if len(call.arguments) != len(sets):
            name = call.name.name
            takes = f"{len(sets)} {'index' if len(sets) == 1 else 'indices'}" if sets else "no indices"
            shape = ", ".join(binder.span.text for binder in declaration.binders)
            hint = f"it is declared as `{name}({shape})`" if sets else f"write `{name}`, or `{name} * (...)`"
            raise ModelError("E0310", f"`{name}` takes {takes}", call.span, hint)
        return tuple(
            self._label(node, over, context) for node, over in zip(call.arguments, sets, strict=True)
        )

    def find(self, over: IndexSet, label: str | float) -> Label | None:
        if over not in self._positions:
            spellings = [] if over.trait else [*map(as_number, over.labels), *over.labels]
            self._positions[over] = {spelling: k % len(over.labels) for k, spelling in enumerate(spellings)}
        position = self._positions[over].get(label)
        return None if position is None else Label(over, position)

    def member(self, over: IndexSet, label: str | float, span: Span, advice: str = "") -> Label:
        if found := self.find(over, label):
            return found
        if over.trait:
            hint = f"give it an index that ranges over the trait, as in `(s: {over.name})`"
            raise ModelError("E0311", f"the classes of the trait `{over.name}` have no labels", span, hint)
        text = label if isinstance(label, str) else number_label(label)
        shown = over.labels if len(over.labels) <= 6 else (*over.labels[:3], "...", over.labels[-1])
        close = did_you_mean(text, over.labels) if isinstance(label, str) else None
        hint = close or f"it has {', '.join(shown)}{advice}"
        raise OutOfRange("E0311", f"`{text}` is not in the set `{over.name}`", span, hint)

    def value(self, label: Label, span: Span) -> Expr:
        """An index, used as a number."""
        if label.of.trait:
            return Param(label.of.value_key(label.position), span=span)
        if (number := as_number(label.text)) is None:
            hint = "compare it with `==`, or use it as an index"
            raise ModelError("E0206", f"the label `{label.text}` is not a number", span, hint)
        return Number(number, span=span)

    def _label(self, node: tree.Node, over: IndexSet, context: Context) -> Label:
        match node:
            case tree.Name(name=name) | tree.Binding(name=tree.Name(name=name)) if name in context.bound:
                label = context.bound[name]
                return label if label.of is over else self.member(over, label.text, node.span)
            case tree.Name(name=name) if self.find(over, name) or not self._unit.declarations.find(name):
                return self.member(over, name, node.span, f"; to range over it, bind `{name}: {over.name}`")
            case tree.Text(value=text):
                return self.member(over, text, node.span)
            case tree.Conditional():
                holds = self._unit.expressions.constant(node.condition, context, "an index")
                return self._label(node.branch(holds != 0), over, context)
            case tree.Chain(operands=(tree.Name(name=name), steps), operators=("+" | "-" as sign,)) if (
                name in context.bound and not is_numeric(context.bound[name].of)
            ):
                count = self._unit.expressions.whole(steps, context, "a number of labels")
                label = _stepped(context.bound[name], count if sign == "+" else -count, node.span)
                return self.member(over, label.text, node.span)
        try:
            return self.member(over, self._unit.expressions.constant(node, context, "an index"), node.span)
        except OutOfRange as error:
            if self.find(over, node.span.text):
                hint = f'put the label in quotes: "{node.span.text}"'
                raise ModelError("E0311", error.args[0], node.span, hint) from None
            raise

    def _build(self, declaration: tree.Set) -> IndexSet:
        name, members = declaration.name.name, declaration.members
        if isinstance(members, tree.Call) and members.name.name in DISTRIBUTIONS:
            return self._trait(declaration, members)
        labels = self._members(members, name)
        limits.check(len(labels), limits.LABELS, "labels", members.span, "group them")
        if repeated := [label for label, times in Counter(labels).items() if times > 1]:
            message = f"the set `{name}` has `{repeated[0]}` twice"
            raise ModelError("E0312", message, members.span, "list each label once")
        return IndexSet(name, labels, declaration.span)

    def _members(self, members: tree.Node, name: str) -> tuple[str, ...]:
        expressions = self._unit.expressions
        match members:
            case tree.List(items=items):
                return tuple(map(self._listed, items))
            case tree.Range():
                first, last = (
                    expressions.whole(end, Context(), "the end of a range") for end in members.children()
                )
                if last < first:
                    hint = "a range runs upwards, and includes both ends"
                    raise ModelError("E0312", f"the range {first}..{last} is empty", members.span, hint)
                limits.check(last - first + 1, limits.LABELS, "labels", members.span, "group them")
                return tuple(map(str, range(first, last + 1)))
            case tree.Call(name=tree.Name(name="labels"), arguments=(tree.Text(), *_)):
                return lower_labels(self._unit, members, name)
        hint = 'write `{a, b}`, `1..5`, `labels("FILE")`, or a trait with `lognormal`, `gamma` or `density`'
        raise ModelError("E0312", "this is not a set", members.span, hint)

    def _listed(self, item: tree.Node) -> str:
        match item:
            case tree.Name(name=text) | tree.Text(value=str(text)):
                return text
            case tree.Number(value=value):
                return number_label(value)
            case tree.Unary(operator="-", operand=tree.Number(value=value)):
                return number_label(-value)
        hint = f'put it in quotes: "{item.span.text}"'
        raise ModelError("E0312", "a label is a name, a number or a quoted text", item.span, hint)

    def _trait(self, declaration: tree.Set, call: tree.Call) -> IndexSet:
        trait = lower_trait(self._unit, call)
        result = IndexSet(declaration.name.name, _class_labels(trait.values), declaration.span, trait)
        for k, (value, share) in enumerate(zip(trait.values, trait.shares, strict=True)):
            for key, number in ((result.value_key(k), value), (result.share_key(k), share)):
                self._unit.store(Parameter(key, Scope.GLOBAL, np.array(number), span=declaration.span))
        return result


def _stepped(label: Label, steps: int, span: Span) -> Label:
    if not 0 <= label.position + steps < len(label.of.labels):
        message = f"this steps from `{label.text}` past the end of the set `{label.of.name}`"
        raise OutOfRange("E0311", message, span, "leave that label out, with `where` or `if`")
    return Label(label.of, label.position + steps)


def _class_labels(values: np.ndarray) -> tuple[str, ...]:
    """Each class by its value, to as many digits as tell them apart, or else by its number."""
    for digits in (6, 12):
        labels = tuple(f"{value:.{digits}g}" for value in values)
        if len(set(labels)) == len(labels):
            return labels
    return tuple(f"class {k + 1}" for k in range(len(values)))
