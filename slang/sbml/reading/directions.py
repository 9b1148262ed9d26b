"""Gives each reaction its rates, and finds the agents that must be signed.

SBML stops no reaction that lacks a reactant, and lets any rate be negative. A rule does the same only for
signed agents, so an agent is signed unless the difference can be shown not to arise.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from slang.network.expressions import ZERO, apply, walk
from slang.sbml.ranges import NOTHING
from slang.sbml.reading.draft import Draft, DraftReaction
from slang.sbml.reading.laws import Law
from slang.sbml.reading.reach import Reach


def settle_directions(draft: Draft) -> None:
    reach = Reach(draft)
    _take_in_values(draft, reach)
    while True:
        rules = [Law(reaction, draft, reach).as_rule() for reaction in draft.reactions]
        _spread_signs(rules, draft, reach)
        # A signed agent may be assigned to a parameter, which then changes the sign of other laws.
        if not _take_in_values(draft, reach):
            break
    draft.reactions = [_without_idle_catalysts(rule, draft, reach) for rule in rules]


def _take_in_values(draft: Draft, reach: Reach) -> bool:
    """Allow for all that the starts and the events can set. True if any of that is news."""
    settings = [
        *draft.agents.items(),
        *(pair for event in draft.events for pair in event.assignments.items()),
    ]
    is_news, is_settled = False, False
    while not is_settled:
        is_settled = True
        for name, value in settings:
            if name not in draft.agents:
                is_settled &= not reach.take_in(name, value)
            elif name not in draft.signed and reach.fluid(value)[0] < 0:
                draft.signed.add(name)
                is_settled = False
        is_news |= not is_settled
    return is_news


def _spread_signs(rules: list[DraftReaction], draft: Draft, reach: Reach) -> None:
    reads = [draft.names_read(*rule.rates) for rule in rules]
    waiting = set(range(len(rules)))
    while waiting:
        k = min(waiting)
        waiting.remove(k)
        if more := _must_be_signed(rules[k], not reads[k].isdisjoint(draft.signed), draft, reach):
            draft.signed |= more
            waiting.update(j for j, names in enumerate(reads) if not names.isdisjoint(more))


def _must_be_signed(rule: DraftReaction, reads_signed: bool, draft: Draft, reach: Reach) -> set[str]:
    forward, backward = rule.rate, rule.backward_rate or ZERO
    if reads_signed or (rule.is_reversible and rule.backward_rate is None):
        forward, backward = apply("-", forward, backward), apply("-", backward, forward)
    elif doubtful := [rate for rate in rule.rates if reach.fluid(rate)[0] < 0]:
        # Such as `P * (P - 1)`, between whole numbers. It may be negative only if it reads a signed agent.
        formulas = (draft.formulas[name] for name in draft.names_read(*doubtful) & draft.formulas.keys())
        return set().union(*map(reach.agents_subtracted, walk(*doubtful, *formulas)))
    ways = (forward, rule.used - draft.signed), (backward, rule.made - draft.signed)
    return {name for rate, names in ways for name in names if reach.fluid(rate, name)[1] > 0}


def _without_idle_catalysts(rule: DraftReaction, draft: Draft, reach: Reach) -> DraftReaction:
    """A rule would stop without a catalyst that its rates don't need."""
    reactants, products = Counter(rule.reactants), Counter(rule.products)
    idle = reactants & products
    for name in list(idle):
        if name in draft.signed or all(reach.fluid(rate, name) == NOTHING for rate in rule.rates):
            del idle[name]
    return replace(rule, reactants=reactants - idle, products=products - idle)
