"""A model on its way from SBML to text. In its expressions every name is a `Param`."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import count

from slang.network.expressions import Expr, parameters_read


@dataclass(frozen=True)
class DraftReaction:
    """A reaction with its law, and once its directions are settled a rule with its rates."""

    name: str
    reactants: dict[str, int]
    products: dict[str, int]
    rate: Expr
    is_reversible: bool = False
    backward_rate: Expr | None = None

    @property
    def rates(self) -> tuple[Expr, ...]:
        return (self.rate,) if self.backward_rate is None else (self.rate, self.backward_rate)

    @property
    def used(self) -> set[str]:
        """The agents of which a step forwards leaves fewer."""
        return {name for name, amount in self.reactants.items() if amount > self.products.get(name, 0)}

    @property
    def made(self) -> set[str]:
        return {name for name, amount in self.products.items() if amount > self.reactants.get(name, 0)}


@dataclass(frozen=True)
class DraftEvent:
    """An event: `at` the time `trigger`, or `when` that condition turns true."""

    name: str
    keyword: str
    trigger: Expr
    assignments: dict[str, Expr]


@dataclass
class Draft:
    """`parameters` and `agents` hold start values. `remarks` comment on names, `notes` on the whole."""

    taken: set[str]
    parameters: dict[str, Expr] = field(default_factory=dict)
    agents: dict[str, Expr] = field(default_factory=dict)
    signed: set[str] = field(default_factory=set)
    formulas: dict[str, Expr] = field(default_factory=dict)
    reactions: list[DraftReaction] = field(default_factory=list)
    events: list[DraftEvent] = field(default_factory=list)
    observed: list[str] = field(default_factory=list)
    compartments: list[str] = field(default_factory=list)
    remarks: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def fresh(self, *wanted: str) -> str:
        """The first of these names that is free, or else the last with a number."""
        numbered = (f"{wanted[-1]}_{k}" for k in count(2))
        name = next((name for name in wanted if name not in self.taken), None)
        name = name or next(name for name in numbered if name not in self.taken)
        self.taken.add(name)
        return name

    def names_read(self, *roots: Expr) -> set[str]:
        """The names in these expressions, and in the formulas that they use."""
        names = parameters_read(roots)
        return names.union(*(self.names_read(self.formulas[name]) for name in names & self.formulas.keys()))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
