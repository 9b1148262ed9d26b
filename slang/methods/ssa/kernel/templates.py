"""The modules that a model's generated module completes."""

from slang.methods.ssa.kernel import (
    clocks,
    driver,
    events,
    individuals,
    lists,
    outputs,
    plans,
    rebuilds,
    routes,
    runs,
    sums,
    survey,
    trials,
)

TEMPLATES = (
    *(clocks, lists, survey, sums, routes, outputs, rebuilds, plans, trials),
    *(individuals, events, runs, driver),
)
"""Each comes after those that it imports."""
