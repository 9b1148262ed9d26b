"""Rates on a grid's edges, as functions of a direction and of smooth fields here and at the far end.

The limit expands the fields about here. A direction is not a field, so tests such as `nb.x > x` are first
written with the edge's step, which is then kept as it is.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from slang.network.analysis import at_far_end, at_near_end, is_one_sided, mirrored
from slang.network.expressions import (
    STEPWISE,
    ZERO,
    Aggregate,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Number,
    Param,
    add,
    apply,
    product,
    rewrite,
    walk,
)
from slang.network.records import Network, Parameter, Reaction, Scope, Term
from slang.space import Grid

Step = tuple[int, int]
Question = Callable[[Network], bool]

DOWN, RIGHT = Param("edge.drow"), Param("edge.dcol")
WRAP_DOWN, WRAP_RIGHT = Param("edge.wrap_row"), Param("edge.wrap_col")
"""What the far cell's row and column jump by, on an edge that crosses a periodic border."""
STEPS = DOWN, RIGHT, WRAP_DOWN, WRAP_RIGHT


def built_in_name(parameter: Parameter) -> str | None:
    return parameter.key.removeprefix("space.") if parameter.is_builtin else None


def substituted(expr: Expr, replacements: dict[Expr, Expr]) -> Expr:
    """Replace parts that belong to this edge, and not to the edges of a sum inside."""
    return rewrite(expr, lambda node: replacements.get(node, node if isinstance(node, Aggregate) else None))


def along(expr: Expr, step: Step) -> Expr:
    """The value on an inner edge with this step."""
    down, right = (Number(float(part)) for part in step)
    return substituted(expr, {DOWN: down, RIGHT: right, WRAP_DOWN: ZERO, WRAP_RIGHT: ZERO})


def turned_back(expr: Expr) -> Expr:
    """The value with the step reversed, and with the fields at both ends as they are."""
    return substituted(expr, {step: apply("neg", step) for step in STEPS})


def at_rest(expr: Expr) -> Expr:
    """The value if the far end were just like here."""
    return substituted(at_near_end(expr), {WRAP_DOWN: ZERO, WRAP_RIGHT: ZERO})


def far_leaves(expr: Expr) -> list[Count | Param | EdgeSum]:
    nodes = walk(expr, skip=Aggregate)
    return [node for node in nodes if isinstance(node, Count | Param | EdgeSum) and node.far]


def has_direction(expr: Expr) -> bool:
    return any(node in (DOWN, RIGHT) for node in walk(expr, skip=Aggregate))


def has_seam(reaction: Reaction) -> bool:
    """Whether it reads a position that jumps across a periodic border."""
    return any(node in (WRAP_DOWN, WRAP_RIGHT) for node in walk(reaction.fluid_rate))


def net_stoichiometry(reaction: Reaction) -> tuple[Term, ...]:
    """What a reaction on an edge does to both ends together. Movement does nothing."""
    amounts: Counter[int] = Counter()
    for term in reaction.stoichiometry:
        amounts[term.species] += term.amount
    return tuple(Term(species, amount) for species, amount in sorted(amounts.items()) if amount)


class LatticeModel:
    """`network` is the model's, with directions written as steps and with `degree` as it is inside.

    A network without values comes with its reaction system's `decide`. `network` shares `parameters`, to
    which a scheme adds its own.
    """

    def __init__(self, network: Network, decide: Callable[[Question], bool] | None = None) -> None:
        self._decide = decide or (lambda question: question(network))
        assert isinstance(network.space, Grid)
        grid = self.grid = network.space
        reaches = [side > 1 or grid.border == "absorbing" for side in (grid.rows, grid.cols)]
        self.steps = [
            step for step in grid.steps if all(r or not s for r, s in zip(reaches, step, strict=True))
        ]
        self.has_diagonals = any(down and right for down, right in self.steps)
        self.spacing = Param(
            "space.dx" if "dx" in network.parameters and not network.parameters["dx"].is_builtin else "dx"
        )
        self.parameters = {
            self.spacing.key: Parameter(
                self.spacing.key, Scope.GLOBAL, np.array(grid.spacing), is_builtin=True
            ),
            **{step.key: Parameter(step.key, Scope.EDGE, np.empty(0)) for step in STEPS},
            **network.parameters,
        }
        reactions = tuple(
            replace(each, fluid_rate=self.stepped(each.fluid_rate)) for each in network.reactions
        )
        self.network = replace(network, parameters=self.parameters, reactions=reactions)

    def bind(self, model: Network) -> Network:
        """`network`, with the values of a model."""
        return self.network.with_values({**self.parameters, **model.parameters}, model.series, model.events)

    def decide(self, question: Question) -> bool:
        return self._decide(lambda model: question(self.bind(model)))

    def is_even(self, key: str) -> bool:
        return self.decide(lambda network: network.parameters[key].is_even)

    def stepped(self, expr: Expr) -> Expr:
        return rewrite(rewrite(expr, self._as_far_position), self._stepped)

    def from_far_end(self, expr: Expr) -> Expr:
        """The value on the edge that comes the other way."""
        return turned_back(mirrored(expr, self.parameters))

    def sum_at_rest(self, body: Expr) -> Expr:
        """A sum over the edges, if every neighbour were just like here."""
        if has_direction(body):
            return add(*(along(at_rest(body), step) for step in self.steps))
        return product(Number(float(len(self.steps))), at_rest(body)) if self.steps else ZERO

    def twist(self, body: Expr) -> Expr:
        """One pair of diagonal directions less the other, which is what gives a mixed derivative."""
        diagonals = [step for step in self.steps if all(step)]
        return add(*(product(Number(float(d * r)), along(body, (d, r))) for d, r in diagonals))

    def _name(self, node: Expr) -> str | None:
        return built_in_name(self.parameters[node.key]) if isinstance(node, Param) else None

    def _as_far_position(self, node: Expr) -> Expr | None:
        """On an absorbing grid `nb.x` comes as a sum with the step. Make it `nb.x` again, as elsewhere."""
        match node:
            case Apply("+", (Param(far=False) as position, _)) if self.grid.border == "absorbing":
                far = replace(position, far=True)
                return far if self._far_position(far) == node else None
        return None

    def _stepped(self, node: Expr) -> Expr | None:
        if isinstance(node, Apply) and node.operator in STEPWISE:
            if is_one_sided(node, self.parameters):
                return node
            return rewrite(rewrite(node, self._written_out), self._far_position)
        if self._name(node) == "degree":
            return Number(float(len(self.steps)))
        written = self._written_out(node)
        if written is not None and any(self._name(part) == "degree" for part in walk(written)):
            return rewrite(written, self._stepped)
        return self._far_position(node)

    def _written_out(self, node: Expr) -> Expr | None:
        """A parameter that differs by location, as its definition."""
        if not isinstance(node, Param):
            return None
        parameter = self.parameters[node.key]
        if parameter.is_assigned or parameter.scope != Scope.LOCATION:
            return None
        if parameter.definition is None or isinstance(parameter.definition, Number):
            return None
        written = rewrite(parameter.definition, self._written_out)
        return at_far_end(written, self.parameters) if node.far else written

    def _far_position(self, node: Expr) -> Expr | None:
        if not (isinstance(node, Param) and node.far):
            return None
        wraps = self.grid.border == "periodic"
        down, right = (add(DOWN, WRAP_DOWN), add(RIGHT, WRAP_RIGHT)) if wraps else (DOWN, RIGHT)
        offsets = {
            "row": down,
            "col": right,
            "y": product(down, self.spacing),
            "x": product(right, self.spacing),
            "index": add(product(down, Number(float(self.grid.cols))), right),
        }
        offset = offsets.get(self._name(node) or "")
        return None if offset is None else add(replace(node, far=False), offset)
