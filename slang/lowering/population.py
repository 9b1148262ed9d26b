"""The species of a model: each agent with its indices filled in, and the counters behind `fired`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from slang.diagnostics import ModelError, did_you_mean
from slang.lowering import limits
from slang.lowering.context import Context, Label, as_indices, combinations, indexed_name
from slang.lowering.declarations import kind_of
from slang.network.expressions import Param, product
from slang.network.records import Destination, Indices, Reaction, Species, Term
from slang.syntax import tree

if TYPE_CHECKING:
    from slang.lowering.unit import Unit


class Population:
    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self.species: list[Species] = []
        self._counters: dict[tuple[str, Indices], int] = {}

    def agent(self, name: tree.Name) -> tree.Agent:
        declarations = self._unit.declarations
        declaration = declarations.find(name.name)
        if isinstance(declaration, tree.Agent):
            return declaration
        if declaration is not None:
            message = f"`{name.name}` is {kind_of(declaration)}, and an agent is needed here"
            raise ModelError("E0206", message, name.span, "only a name declared with `agent` has a count")
        close = did_you_mean(name.name, [agent.name.name for agent in declarations.agents])
        raise ModelError(
            "E0203", f"unknown agent `{name.name}`", name.span, close or f"declare it: `agent {name.name}`"
        )

    def members(self, agent: tree.Agent) -> dict[tuple[Label, ...], int]:
        """The agent's species, by their labels."""
        return self._unit.once(agent, agent.name.name, agent.name.span, lambda: self._allocate(agent))

    def single(self, target: tree.Call, context: Context) -> int:
        """The one species that a target names, with all its indices."""
        agent = self.agent(target.name)
        return self.members(agent)[self._unit.sets.labels(target, agent, context)]

    def destination(self, target: tree.Call, context: Context, kept: Sequence[Label] = ()) -> Destination:
        """Where individuals go. A bare name takes its indices from `kept`, and spreads over its traits."""
        agent = self.agent(target.name)
        if target.arguments or not agent.binders:
            return Destination((self.single(target, context),))
        unused = list(kept)
        fixed: list[Label | None] = []
        sets = self._unit.sets.of(agent.binders)
        for over in sets:
            label = next((label for label in unused if label.of is over), None)
            if label is not None:
                unused.remove(label)
            elif over.trait is None:
                name = target.name.name
                shape = f"{name}({', '.join(binder.name.name for binder in agent.binders)})"
                hint = f"say which `{over.name}`, as in `{shape}`"
                raise ModelError("E0310", f"`{name}` needs its indices here", target.span, hint)
            fixed.append(label)
        species, shares = [], []
        for drawn in combinations([over for over, label in zip(sets, fixed, strict=True) if label is None]):
            rest = iter(drawn)
            species.append(self.members(agent)[tuple(label or next(rest) for label in fixed)])
            shares.append(product(*(Param(label.of.share_key(label.position)) for label in drawn)))
        return Destination(tuple(species), tuple(shares))

    def counter(self, call: tree.Call, context: Context) -> int:
        """The species that counts an action, for the indices in `fired(infect(a))` or for them all."""
        function = call.name.name
        match call.arguments:
            case [tree.Name() as action]:
                labels: tuple[Label, ...] = ()
                self._owners(action)
            case [tree.Call(name=action) as indexed]:
                owners = self._owners(action)
                if len({tuple(binder.over.name for binder in owner.binders) for owner in owners}) > 1:
                    message = f"the transitions called `{action.name}` have different indices"
                    raise ModelError("E0310", message, indexed.span, f"write `{function}({action.name})`")
                labels = self._unit.sets.labels(indexed, owners[0], context)
            case _:
                message = f"`{function}` takes the name of an action or a rule"
                raise ModelError("E0207", message, call.span, f"as in `{function}(infect)`")
        key = action.name, as_indices(labels)
        if key not in self._counters:
            self._counters[key] = len(self.species)
            name = f"fired({indexed_name(action.name, labels)})"
            self.species.append(Species(name, f"fired({action.name})", key[1], is_counter=True))
        return self._counters[key]

    def counted(self, reaction: Reaction, far: bool) -> Reaction:
        """The reaction, with its counters among its products."""
        keys = dict.fromkeys([(reaction.name, ()), (reaction.name, reaction.indices)])
        counters = tuple(Term(self._counters[key], 1, far) for key in keys if key in self._counters)
        return replace(reaction, products=reaction.products + counters)

    def _owners(self, action: tree.Name) -> list[tree.Named]:
        """The rules and agents whose indices an action's transitions have."""
        declarations = self._unit.declarations
        owned: list[tuple[str, tree.Named]] = [(rule.name.name, rule) for rule in declarations.rules]
        for agent in declarations.agents:
            owned += [
                (prefix.action.name.name, agent) for prefix in agent.prefixes if prefix.action.role != "!"
            ]
        if owners := [owner for name, owner in owned if name == action.name]:
            if any(isinstance(owner, tree.Rule) and owner.is_reversible for owner in owners):
                message = f"`{action.name}` goes both ways, so it has no one count of firings"
                raise ModelError(
                    "E0304", message, action.span, "write a rule for each direction, and count those"
                )
            return owners
        hint = did_you_mean(action.name, [name for name, _ in owned]) or "no prefix or rule has this name"
        raise ModelError("E0203", f"unknown action `{action.name}`", action.span, hint)

    def _allocate(self, agent: tree.Agent) -> dict[tuple[Label, ...], int]:
        sets, name = self._unit.sets.of(agent.binders), agent.name.name
        needed = len(self.species) + math.prod(len(over.labels) for over in sets)
        limits.check(needed, limits.SPECIES, "kinds of individual", agent.name.span, "use smaller sets")
        members = {}
        for labels in combinations(sets):
            members[labels] = len(self.species)
            full_name, indices = indexed_name(name, labels), as_indices(labels)
            self.species.append(
                Species(full_name, name, indices, is_signed=agent.is_signed, span=agent.name.span)
            )
        return members
