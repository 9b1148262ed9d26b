"""Species without their classes, and the moments that take the classes' place."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from slang.diagnostics import MethodError
from slang.network.expressions import Expr
from slang.network.records import Indices, Network


class Class(NamedTuple):
    trait: str
    position: int


@dataclass(frozen=True, eq=False)
class Moment(Expr):
    """A power of the trait, summed over the individuals of a kind. Order 0 is their count."""

    kind: int
    order: int
    far: bool = False


@dataclass(frozen=True, eq=False)
class TraitMoment(Expr):
    """The mean of a power of the trait, under its own distribution."""

    trait: str
    order: int


@dataclass(frozen=True)
class Kind:
    """An agent with all its indices filled in but its trait, if it has one. `species` are by class."""

    agent: str
    indices: Indices
    trait: str | None
    is_counter: bool
    species: list[int] = field(default_factory=list)


class Kinds:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.all: list[Kind] = []
        self.of_species: list[tuple[int, Class | None]] = []
        numbers: dict[tuple[str, Indices, tuple[str, ...]], int] = {}
        for number, species in enumerate(network.species):
            classes = [Class(*index) for index in species.indices if network.sets[index[0]].trait]
            if len(classes) > 1:
                span, hint = (
                    network.sets[classes[1].trait].span,
                    "moments are kept of one trait for each agent",
                )
                raise MethodError("E1020", f"`{species.agent}` carries more than one trait", span, hint)
            own = classes[0] if classes else None
            rest = tuple(index for index in species.indices if index != own)
            key = species.agent, rest, tuple(each.trait for each in classes)
            if key not in numbers:
                numbers[key] = len(self.all)
                self.all.append(Kind(species.agent, rest, own and own.trait, species.is_counter))
            self.all[numbers[key]].species.append(number)
            self.of_species.append((numbers[key], own))

    def name(self, kind: int, suffix: str = "") -> str:
        """Such as `S_2(child)`."""
        own = self.all[kind]
        labels = ", ".join(self.network.sets[over].labels[position] for over, position in own.indices)
        return own.agent + suffix + (f"({labels})" if labels else "")
