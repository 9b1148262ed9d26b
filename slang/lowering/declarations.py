"""A model's statements, sorted by kind, with each name declared once."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import cached_property

from slang.data.calendar import UNITS, Calendar
from slang.diagnostics import Collector, ModelError, Source, Span, did_you_mean
from slang.syntax import tree

KEY_COLUMNS = ("time", "run", "location")
_WORD = re.compile(r"[\w\u0300-\u036f]+")


def kind_of(declaration: tree.Named) -> str:
    if isinstance(declaration, tree.Definition):
        return {"param": "a parameter", "let": "a `let`", "observe": "an observable"}[declaration.kind]
    return "an agent" if isinstance(declaration, tree.Agent) else "a set"


class Declarations:
    """An observable may share its name with a `let` or a parameter, which the name then stands for."""

    def __init__(self, source: Source, statements: Iterable[tree.Node]) -> None:
        self.names: dict[str, tree.Named] = {}
        self.observables: dict[str, tree.Definition] = {}
        self.rules: list[tree.Rule] = []
        self.changes: list[tree.Change] = []
        self.space: tree.Space | None = None
        self.syncs: list[tree.Sync] = []
        self.calendar: Calendar | None = None
        self.problems: list[ModelError] = []
        for statement in statements:
            try:
                self._add(statement)
            except ModelError as error:
                self.problems.append(error)
        if self.calendar and (named := self.observables.get("date") or self.names.get("date")):
            self.problems += _named_as_key(named)
        self.agents = [named for named in self.names.values() if isinstance(named, tree.Agent)]
        if not self.agents and not self.problems:
            hint = "declare one, as in `agent I = (recover, 0.1).nil`"
            self.problems.append(ModelError("E0205", "the model has no agents", Span(source, 0, 0), hint))
        self.assigned = {
            effect.target.name.name
            for change in self.changes
            for effect in change.effects
            if change.trigger and isinstance(effect, tree.Assignment | tree.Draw)
        }
        self._needs_edge: dict[tree.Definition, bool] = {}

    def report(self, errors: Collector) -> None:
        for problem in self.problems:
            errors.add(problem)

    def find(self, name: str) -> tree.Named | None:
        return self.names.get(name) or self.observables.get(name)

    @cached_property
    def parameters(self) -> dict[str, tree.Definition]:
        return {
            name: named
            for name, named in self.names.items()
            if isinstance(named, tree.Definition) and named.kind == "param"
        }

    def needs_edge(self, node: tree.Node) -> bool:
        """Whether this reads `nb.` or `edge.`, itself or through names, outside any sum over edges."""
        match node:
            case tree.Neighbour() | tree.Column(table="edge"):
                return True
            case tree.Column():
                return False
            case tree.Name(name=name):
                return isinstance(named := self.find(name), tree.Definition) and self.needs_edge(named)
            case tree.Definition():
                if node not in self._needs_edge:
                    self._needs_edge[node] = False  # ends a circle, which is reported elsewhere
                    self._needs_edge[node] = self.needs_edge(node.value)
                return self._needs_edge[node]
            case tree.Call(name=name, arguments=arguments):
                if self.has_indices(name.name):
                    return self.needs_edge(name)
                if name.name in ("sum", "total", "mean", "var", "cov", "highest", "lowest"):
                    arguments = tuple(
                        argument for argument in arguments if isinstance(argument, tree.Ranging)
                    )
                return any(map(self.needs_edge, arguments))
            case tree.Ranging(body=body):
                return body is not None and self.needs_edge(body)
        return any(map(self.needs_edge, node.children()))

    def has_indices(self, name: str) -> bool:
        return (named := self.find(name)) is not None and bool(named.binders)

    def _add(self, statement: tree.Node) -> None:
        match statement:
            case tree.Space():
                if self.space is not None:
                    hint = f"the first is on line {self.space.span.line}"
                    raise ModelError("E0201", "the model has a second `space`", statement.span, hint)
                self.space = statement
            case tree.Calendar():
                if self.calendar is not None:
                    raise ModelError("E0201", "the model has a second `calendar`", statement.span, "keep one")
                self.calendar = Calendar(statement.start.value, _unit(statement.unit))
            case tree.Sync():
                self.syncs.append(statement)
            case tree.Change():
                self.changes.append(statement)
            case tree.Rule():
                self.rules.append(statement)
            case tree.Named():
                self._declare(statement)

    def _declare(self, named: tree.Named) -> None:
        name, span = named.name.name, named.name.span
        earlier = [other for other in (self.names.get(name), self.observables.get(name)) if other is not None]
        for other in earlier:
            if not _may_share_name(named, other):
                hint = f"it is already {kind_of(other)}, on line {other.name.span.line}"
                if isinstance(named, tree.Agent) and isinstance(other, tree.Agent):
                    hint += "; join an agent's choices with `+`"
                raise ModelError("E0201", f"`{name}` is declared twice", span, hint)
        if isinstance(named, tree.Definition) and named.kind == "observe":
            self.observables[name] = named
        else:
            self.names[name] = named
        if not _WORD.fullmatch(name):
            raise ModelError("E0202", f"`{name}` can't be a name", span, "use letters, digits and `_`")
        if name in KEY_COLUMNS:
            self.problems += _named_as_key(named)


def _named_as_key(named: tree.Named) -> Iterator[ModelError]:
    if getattr(named, "kind", None) not in ("param", "let"):
        message = f"{kind_of(named)} can't be called `{named.name.name}`"
        yield ModelError("E0202", message, named.name.span, "the output has a key column of that name")


def _unit(word: tree.Name | None) -> str:
    if word is None or word.name in UNITS:
        return word.name if word else UNITS[0]
    hint = did_you_mean(word.name, UNITS) or "its unit of time is `days`, `weeks` or `years`"
    raise ModelError("E0207", f"a calendar can't be in `{word.name}`", word.span, hint)


def _may_share_name(one: tree.Named, other: tree.Named) -> bool:
    if not (isinstance(one, tree.Definition) and isinstance(other, tree.Definition)):
        return False
    return (one.kind == "observe") != (other.kind == "observe")
