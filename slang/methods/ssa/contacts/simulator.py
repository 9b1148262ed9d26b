"""Runs under the contact kernel, each of which the general kernel takes over if contacts go to waste."""

from __future__ import annotations

import math

import numpy as np

from slang.codegen.jit import compiled_for
from slang.codegen.structs import aligned_zeros
from slang.methods.base import Job
from slang.methods.ssa.contacts import kernel
from slang.methods.ssa.contacts.kernel import WASTEFUL, Contacts
from slang.methods.ssa.contacts.rules import Rules, has_contact_form, read_rules
from slang.methods.ssa.kernel.draws import BATCH, dice_arrays
from slang.methods.ssa.kernel.machine import BUSY
from slang.methods.ssa.simulator import Progress, Simulator
from slang.methods.stochastic.generator import seed_key
from slang.network.evaluate import State
from slang.network.expressions import Count, Expr
from slang.space import Space

SMALLEST_NETWORK = 5000
"""Below this the general kernel's rows stay in the cache, and its outputs cost less."""
_LARGEST_BUNDLE = 14
_ALLOWANCE = 8192


def contact_simulator(job: Job, simulator: Simulator) -> ContactSimulator | None:
    blueprint = simulator.program.blueprint
    if not has_contact_form(blueprint):
        return None
    # Both kernels are compiled by the model's form, so that a new value or size compiles nothing.
    compiled_for(kernel.advance, Contacts())
    rules = read_rules(blueprint) if job.network.space.size >= SMALLEST_NETWORK else None
    return (
        ContactSimulator(job, simulator, rules) if rules and simulator.starts.has_single_occupants else None
    )


class ContactSimulator:
    def __init__(self, job: Job, simulator: Simulator, rules: Rules) -> None:
        self._job, self._simulator, self._rules = job, simulator, rules
        ends, successors = _bundles(job.network.space)
        self._tables = _tables(rules, ends.shape[1]) | {"ends": ends, "successors": successors}
        self._from_sums: np.ndarray | None = None
        """Each quantity's share of each species' sum, where those are all that the outputs need."""
        if simulator.program.has_linear_outputs and not job.plan.by_location:
            species = len(job.network.species)
            self._from_sums = np.array([_counted(each.value, species) for each in job.plan.quantities])

    def simulate(self, number: int, values: np.ndarray, on_progress: Progress) -> int:
        """Fill in a run's outputs, and give the number of events."""
        network, plan = self._job.network, self._job.plan
        run = _ContactRun(self._rules, self._start(number), self._tables)
        c = run.contacts
        c.key, c.run, c.is_new, c.allowance = (
            seed_key(self._job.options.seed or 0),
            number,
            True,
            _ALLOWANCE,
        )
        for output, time in enumerate(plan.times):
            c.until = time
            while (outcome := kernel.advance(c)) == BUSY:
                on_progress(c.time)
            if outcome == WASTEFUL:
                state = State(run.counts(), c.time)
                return c.events + self._simulator.simulate(number, values, on_progress, (state, output))
            if self._from_sums is None:
                values[output] = plan.measure(network, State(run.counts(), time))
            else:
                values[output] = self._from_sums @ run.sums() / network.space.size
            on_progress(time)
        return c.events

    def _start(self, number: int) -> np.ndarray:
        """Each node's state, and then that of the extra node, which no rule knows."""
        starts, agents = self._simulator.starts, self._rules.agents
        counts = starts.counts(starts.changer(number))
        states = np.full(counts.shape[1] + 1, len(agents), dtype=np.uint8)
        for state, agent in enumerate(agents):
            states[:-1] -= counts[agent].astype(np.uint8) * np.uint8(len(agents) - state)
        states[-1] = len(agents) + 1
        return states


class _ContactRun:
    def __init__(self, rules: Rules, states: np.ndarray, tables: dict[str, np.ndarray]) -> None:
        self._rules, self._states = rules, states[:-1]
        kinds, counters, size = len(rules.agents) + 1, len(rules.counters), len(states) - 1
        self._occupancy, self._tally_sums = np.zeros(kinds, np.int64), np.zeros(counters, np.int64)
        self._tallies = np.zeros((counters, size), np.int64)
        self.contacts = Contacts(size=size, state_count=kinds, counter_count=counters)
        bundles, self.contacts.bundle_size = tables["ends"].shape
        active = np.flatnonzero(tables["weights"]).tolist()
        is_met_while_listed = rules.contact[:, active].any()
        self.contacts.bundle_count = bundles
        self.contacts.first_active, self.contacts.last_active = min(active, default=0), max(active, default=0)
        self.contacts.keeps_positions = bool(bundles > size or is_met_while_listed)
        self.contacts.attach(
            **tables,
            **dice_arrays(),
            states=states,
            occupancy=self._occupancy,
            tallies=self._tallies,
            tally_sums=self._tally_sums,
            positions=np.zeros(bundles, np.int32),
            ahead=np.zeros(BATCH, np.int64),
            lists=np.zeros(kinds * bundles, np.int32),
            lengths=aligned_zeros(kinds, np.int64),
            spans=aligned_zeros(kinds, np.int64),
        )

    def counts(self) -> np.ndarray:
        occupied = self._states == np.arange(len(self._rules.agents), dtype=np.uint8)[:, None]
        return self._by_species(occupied, self._tallies)

    def sums(self) -> np.ndarray:
        return self._by_species(self._occupancy[:-1], self._tally_sums)

    def _by_species(self, agents: np.ndarray, counters: np.ndarray) -> np.ndarray:
        counts = np.empty((len(agents) + len(counters), *agents.shape[1:]))
        counts[self._rules.agents], counts[self._rules.counters] = agents, counters
        return counts


def _counted(value: Expr, species: int) -> np.ndarray:
    """How often a sum of counts has each species in it."""
    if isinstance(value, Count):
        return np.eye(1, species, value.species)[0]
    return sum((_counted(term, species) for term in value.children), np.zeros(species))


def _bundles(space: Space) -> tuple[np.ndarray, np.ndarray]:
    """The ends and the successor of each node's first bundle, and then of the further ones, node by node."""
    edges, degree = space.edges, space.degree
    size = min(max(math.ceil(degree.mean()), 1), _LARGEST_BUNDLE)
    if (degree == size).all():
        return edges.targets.reshape(-1, size), np.full(space.size, -1, dtype=np.int32)
    further = np.maximum(degree - 1, 0) // size
    after = space.size + np.cumsum(further)
    successors = np.arange(1, after[-1] + 1, dtype=np.int32)
    successors[: space.size] = np.where(further > 0, after - further, -1)
    successors[after[further > 0] - 1] = -1
    nth, place = np.divmod(np.arange(len(edges.targets)) - edges.starts[edges.sources], size)
    ends = np.full((len(successors), size), space.size, dtype=np.int32)
    ends[np.where(nth == 0, edges.sources, (after - further - 1)[edges.sources] + nth), place] = edges.targets
    return ends, successors


def _tables(rules: Rules, bundle_size: int) -> dict[str, np.ndarray]:
    """A state's rows of outcomes are: on meeting each state, on meeting the extra node, and on its own.

    A trial is at the rate of a whole bundle, and picks one edge of it.
    """
    contact = rules.contact * bundle_size
    states = range(rules.alone.shape[1])
    nothing = np.zeros(len(rules.alone)), 0
    rows = [
        row
        for state in states
        for row in (
            *((contact[:, met, state], met) for met in states),
            nothing,
            (rules.alone[:, state], state),
        )
    ]
    outcomes = [(r, changed) for rates, changed in rows for r in np.flatnonzero(rates)]
    reactions, changed = np.array(outcomes, dtype=np.int64).reshape(-1, 2).T
    own_rates = rules.alone.sum(axis=0)
    return {
        "own_rates": own_rates,
        "weights": own_rates + contact.sum(axis=0).max(axis=0),
        "outcome_starts": np.cumsum(
            [0, *(int(np.count_nonzero(rates)) for rates, _ in rows)], dtype=np.int64
        ),
        "outcome_limits": np.concatenate([np.cumsum(rates[rates > 0]) for rates, _ in rows]),
        "outcome_targets": rules.targets[reactions, changed].astype(np.int64),
        "outcome_tallies": np.ascontiguousarray(rules.tallies[reactions]),
    }
