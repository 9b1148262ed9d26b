"""A draft as the text of a `.sir` file."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Mapping
from itertools import groupby

from slang.diagnostics import Source
from slang.lowering.declarations import KEY_COLUMNS
from slang.network.expressions import ZERO, Expr, Number, Param, rewrite
from slang.network.records import Network
from slang.network.text import expression_text
from slang.sbml.reading.draft import Draft, DraftEvent, DraftReaction
from slang.sbml.reading.tidy import tidied
from slang.space import Complete
from slang.syntax.statements import KEYWORDS

_WIDTH = 100
_WIDEST_ALIGNED = 60
_NO_NETWORK = Network(Source("", ""), Complete(1), {}, (), {}, {}, (), (), (), ())
"""A draft's expressions have no counts, which are all that printing looks up in a network."""

Line = tuple[str, str]
"""A statement and its comment."""


class Script:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        columns = [*draft.agents, *draft.observed]
        self._renamed = {name: draft.fresh(f"{name}_") for name in columns if name in KEY_COLUMNS}
        for name, new in self._renamed.items():
            draft.note(f"{name} is called {new} here, since the output has a key column of that name.")

    def text(self, title: str) -> str:
        draft = self._draft
        sizes = {name: draft.parameters[name] for name in draft.compartments if name in draft.parameters}
        others = {name: value for name, value in draft.parameters.items() if name not in sizes}
        seen = {name: draft.formulas.get(name, Param(name)) for name in draft.observed}
        unseen = {name: value for name, value in draft.formulas.items() if name not in seen}
        heading = [title, "Imported from SBML. Agents count amounts, not concentrations.", *draft.notes]
        sections = [
            [f"# {line}" for note in heading for line in textwrap.wrap(_plain(note), _WIDTH)],
            _aligned(self._definitions("param", sizes, "compartment")),
            _aligned(self._definitions("param", others)),
            _aligned(self._agents()),
            _aligned(self._definitions("let", unseen)),
            _aligned(self._rules(draft.reactions)),
            self._start(),
            _aligned(map(self._event, draft.events)),
            _aligned(self._definitions("observe", seen)),
        ]
        return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"

    def _name(self, name: str) -> str:
        return f"`{name}`" if name in KEYWORDS else self._renamed.get(name, name)

    def _formula(self, expr: Expr) -> str:
        def spelt(node: Expr) -> Expr | None:
            if node == Number(math.pi) and "pi" not in self._draft.taken:
                return Param("pi")
            return Param(self._name(node.key)) if isinstance(node, Param) else None

        return expression_text(rewrite(tidied(expr, self._draft.compartments), spelt), _NO_NETWORK)

    def _definitions(self, keyword: str, values: Mapping[str, Expr], remark: str = "") -> list[Line]:
        return [
            (f"{keyword} {self._name(name)} = {self._formula(value)}", self._draft.remarks.get(name, remark))
            for name, value in values.items()
        ]

    def _agents(self) -> list[Line]:
        draft = self._draft
        if not draft.agents:
            return [(f"agent {draft.fresh('nobody')}", "the file has no amounts, and a model needs an agent")]
        lines: list[Line] = []
        has_remarks = any(name in draft.remarks for name in draft.agents)
        # The columns keep the file's order.
        for is_signed, names in groupby(draft.agents, draft.signed.__contains__):
            keyword = "signed agent" if is_signed else "agent"
            if has_remarks:
                lines += [(f"{keyword} {self._name(name)}", draft.remarks.get(name, "")) for name in names]
            else:
                lines += [(f"{keyword} {text}", "") for text in _wrapped(map(self._name, names), ", ")]
        return lines

    def _rules(self, rules: list[DraftReaction]) -> list[Line]:
        names = _padded([f"rule {self._name(rule.name)}:" for rule in rules])
        arrows = _padded(list(map(self._arrow, rules)))
        rates = [", ".join(map(self._formula, rule.rates)) for rule in rules]
        return [
            (f"{name} {arrow}  rate {rate}", self._draft.remarks.get(rule.name, ""))
            for name, arrow, rate, rule in zip(names, arrows, rates, rules, strict=True)
        ]

    def _arrow(self, rule: DraftReaction) -> str:
        arrow = "<->" if rule.is_reversible else "->"
        return f"{self._side(rule.reactants)} {arrow} {self._side(rule.products)}"

    def _side(self, amounts: Mapping[str, int]) -> str:
        return " + ".join(f"{n} " * (n != 1) + self._name(name) for name, n in amounts.items()) or "nil"

    def _start(self) -> list[str]:
        present = {name: self._formula(value) for name, value in self._draft.agents.items()}
        counts = [
            f"{self._name(name)}[{text}]" for name, text in present.items() if text != self._formula(ZERO)
        ]
        return [f"init {line}" for line in _wrapped(counts, " || ")]

    def _event(self, event: DraftEvent) -> Line:
        effects = (
            f"{self._name(name)} = {self._formula(value)}" for name, value in event.assignments.items()
        )
        return f"{event.keyword} {self._formula(event.trigger)}: {', '.join(effects)}", event.name


def _plain(text: str) -> str:
    """Text from the file, fit for one line of a comment."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _wrapped(parts: Iterable[str], separator: str) -> list[str]:
    lines: list[str] = []
    for part in parts:
        if lines and len(lines[-1]) + len(part) < _WIDTH - 10:
            lines[-1] += separator + part
        else:
            lines.append(part)
    return lines


def _padded(texts: list[str]) -> list[str]:
    width = max((len(text) for text in texts if len(text) <= _WIDEST_ALIGNED), default=0)
    return [text.ljust(width) for text in texts]


def _aligned(lines: Iterable[Line]) -> list[str]:
    pairs = list(lines)
    statements = _padded([statement for statement, _ in pairs])
    return [
        f"{statement}  # {_plain(remark)}" if _plain(remark) else statement.rstrip()
        for statement, (_, remark) in zip(statements, pairs, strict=True)
    ]
