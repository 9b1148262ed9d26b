"""A kinetic law as the rates of a rule: one that goes one way, a forward and a backward one, or a net rate.

All three have the same fluid limit. They differ in their noise, so the choice goes by a stochastic run.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace

from slang.network.expressions import ONE, ZERO, Apply, Expr, Number, Param, apply, product
from slang.sbml.ranges import NOTHING
from slang.sbml.reading.draft import Draft, DraftReaction
from slang.sbml.reading.mathml import chain
from slang.sbml.reading.reach import Reach
from slang.sbml.reading.tidy import above_and_below

_MOST_STEPS = 200
"""A law that takes longer to search is left as a net rate."""

Split = tuple[Expr, Expr]
"""A forward and a backward rate."""


class Law:
    def __init__(self, reaction: DraftReaction, draft: Draft, reach: Reach) -> None:
        self._reaction, self._draft, self._reach = reaction, draft, reach
        self._used, self._made = reaction.used, reaction.made
        self._converts = bool(self._used and self._made)
        self._steps = 0

    def as_rule(self) -> DraftReaction:
        reaction = self._reaction
        low, high = self._reach.whole(reaction.rate)
        if (reaction.is_reversible or low < 0 < high) and (split := self._best_split()):
            return replace(reaction, rate=split[0], backward_rate=split[1], is_reversible=True)
        if low < 0 and high <= 0:
            return DraftReaction(
                reaction.name, reaction.products, reaction.reactants, _negated(reaction.rate)
            )
        return replace(reaction, is_reversible=low < 0)

    def _best_split(self) -> Split | None:
        """A reaction that is not called reversible is split only if its law plainly is."""
        reaction = self._reaction
        splits = list(self._splits(reaction.rate))
        plain = next(filter(self._is_plain, splits), None)
        if plain or not reaction.is_reversible:
            return plain
        if sound := next((split for split in splits if not self._overdraws(*split)), None):
            return sound
        return splits[0] if splits and self._overdraws(reaction.rate, _negated(reaction.rate)) else None

    def _overdraws(self, forward: Expr, backward: Expr) -> bool:
        ways = (forward, self._used), (backward, self._made)
        return any(self._reach.whole(rate, name)[1] > 0 for rate, names in ways for name in names)

    def _is_plain(self, split: Split) -> bool:
        """Whether each direction needs what it uses, and the way back does not need the reactants."""
        needs_reactant = any(self._reach.whole(split[1], name) == NOTHING for name in self._used)
        return self._converts and not needs_reactant and not self._overdraws(*split)

    def _splits(self, expr: Expr) -> Iterator[Split]:
        """The ways to read the value as a difference of two rates."""
        self._steps += 1
        match expr if self._steps <= _MOST_STEPS else None:
            case Param(name) if name in self._draft.formulas:
                yield from self._splits(self._draft.formulas[name])
            case Apply("neg", (operand,)):
                yield from (split[::-1] for split in self._splits(operand))
            case Apply("+" | "-"):
                yield from self._of_sum(expr)
            case Apply("*" | "/"):
                yield from self._of_product(expr)
            case Apply("if", (test, then, otherwise)):
                yield from self._of_branches(test, then, otherwise)

    def _of_sum(self, expr: Expr) -> Iterator[Split]:
        forward: list[Expr] = []
        backward: list[Expr] = []
        for is_added, term in _terms(expr):
            own, other = (forward, backward) if is_added else (backward, forward)
            low, high = self._reach.whole(term)
            if low >= 0 or self._is_one_way(term, self._used if is_added else self._made):
                own.append(term)
            elif high <= 0:
                other.append(_negated(term))
            elif split := next(
                filter(self._is_plain, self._splits(term if is_added else _negated(term))), None
            ):
                forward.append(split[0])
                backward.append(split[1])
            else:
                return
        if forward and backward:
            yield chain("+", forward), chain("+", backward)

    def _is_one_way(self, term: Expr, used: Collection[str]) -> bool:
        """As `on * A * (total - C)` is, in the law of `A <-> C`."""
        needs_them = (self._reach.whole(term, name) == NOTHING for name in used)
        return self._converts and self._reach.presumed(term)[0] >= 0 and all(needs_them)

    def _of_product(self, expr: Expr) -> Iterator[Split]:
        above, below = above_and_below(expr)
        falling, flips = self._reach.falling(above), 0
        for factors in (above, below):
            for k, factor in enumerate(factors):
                low, high = self._reach.whole(factor)
                if low < 0 and high <= 0:
                    factors[k], flips = _negated(factor), flips + 1
        bounds = self._reach.presumed if self._converts else self._reach.whole
        for k, factor in enumerate(above):
            if factor in falling or not (splits := list(self._splits(factor))):
                continue
            if bounds(_ratio([*above[:k], *above[k + 1 :]], below))[0] >= 0:
                for split in splits:
                    one, other = (self._reduced([*above[:k], rate, *above[k + 1 :]], below) for rate in split)
                    yield (other, one) if flips % 2 else (one, other)

    def _reduced(self, above: list[Expr], below: list[Expr]) -> Expr:
        """The backward rate of `A * (1 - B / (K * A))` is `B / K`, also where `A` is 0."""
        ratio = _ratio(above, below)
        tops, bottoms = map(Counter, _all_factors(ratio))
        if not any(isinstance(each, Param) and each.key in self._draft.agents for each in tops & bottoms):
            return ratio
        return _ratio([*(tops - bottoms).elements()], [*(bottoms - tops).elements()])

    def _of_branches(self, test: Expr, *branches: Expr) -> Iterator[Split]:
        splits = [next(self._splits(branch), None) for branch in branches]
        whole = [(branch, ZERO) if self._reach.whole(branch)[0] >= 0 else None for branch in branches]
        then, otherwise = (split or one_way for split, one_way in zip(splits, whole, strict=True))
        if then and otherwise and any(splits):
            yield apply("if", test, then[0], otherwise[0]), apply("if", test, then[1], otherwise[1])


def _terms(expr: Expr, is_added: bool = True) -> Iterator[tuple[bool, Expr]]:
    match expr:
        case Apply("+" | "-" as operator, (left, right)):
            yield from _terms(left, is_added)
            yield from _terms(right, is_added == (operator == "+"))
        case Apply("neg", (operand,)):
            yield from _terms(operand, not is_added)
        case _:
            yield is_added, expr


def _ratio(above: list[Expr], below: list[Expr]) -> Expr:
    top, bottom = product(*above), product(*below)
    return top if bottom == ONE else apply("/", top, bottom)


def _all_factors(expr: Expr) -> tuple[list[Expr], list[Expr]]:
    """Those above the line and those below, with the fractions in a denominator taken apart too."""
    above, below = above_and_below(expr)
    inner = [_all_factors(factor) for factor in below]
    return [*above, *(f for _, under in inner for f in under)], [f for over, _ in inner for f in over]


def _negated(expr: Expr) -> Expr:
    match expr:
        case Number(value):
            return Number(-value)
        case Apply("neg", (operand,)):
            return operand
        case Apply("-", (left, right)):
            return apply("-", right, left)
        case Apply("*" | "/" as operator, (left, right)):
            return apply(operator, _negated(left), right)
    return apply("neg", expr)
