"""The two inner loops. They read tables, so they are compiled once for all models."""

from __future__ import annotations

import numpy as np

from slang.codegen.jit import inline, jit

_FEWEST_LAYERS = 2


@jit
def flow(
    targets: np.ndarray, tables: np.ndarray, factors: np.ndarray, chances: np.ndarray, slope: np.ndarray
) -> bool:
    """Add the jumps to `slope[state, lane]`, and say so, unless some factor is negative or not finite.

    Jump k leads from a state to `targets[state, k]`, at the rate `tables[state, k] * factors[k, lane]`.
    """
    states, jumps = tables.shape
    lanes = chances.shape[1]
    for factor in factors.flat:
        if not 0 <= factor < np.inf:
            return False
    if lanes == 1:
        flat, scales = slope.reshape(-1), factors.reshape(-1)
        for state in range(states):
            chance, lost = chances[state, 0], 0.0
            for k in range(jumps):
                moved = tables[state, k] * scales[k] * chance
                flat[targets[state, k]] += moved
                lost += moved
            flat[state] -= lost
        return True
    leaving = np.empty(lanes)
    for state in range(states):
        leaving[:] = 0.0
        for k in range(jumps):
            rate, target = tables[state, k], targets[state, k]
            if rate != 0:
                for lane in range(lanes):
                    moved = rate * factors[k, lane] * chances[state, lane]
                    slope[target, lane] += moved
                    leaving[lane] += moved
        for lane in range(lanes):
            slope[state, lane] -= leaving[lane]
    return True


@jit
def explore(
    seeds: np.ndarray, needs: np.ndarray, changes: np.ndarray, wanted: int, room: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct seeds, then the states nearest to them: `wanted` in all, or up to `room` for two layers.

    Also gives each seed's number, and `targets[state, jump]`, which is -1 for a state that was left out.
    """
    states = np.empty((room + 1, seeds.shape[1]))
    slots = np.full(2 ** (int(np.log2(room + 1)) + 2), -1, dtype=np.int32)
    numbers = np.empty(len(seeds), dtype=np.int64)
    count = 0
    for seed in range(len(seeds)):
        for column in range(seeds.shape[1]):
            states[count, column] = seeds[seed, column]
        numbers[seed] = _number(states, slots, count, True)
        count += numbers[seed] == count
    targets = np.empty((room, len(changes)), dtype=np.int32)
    state, layers, layer_end = 0, 1, count
    while state < count:
        if state == layer_end:
            layers, layer_end = layers + 1, count
        for jump in range(len(changes)):
            is_possible = True
            for column in range(seeds.shape[1]):
                states[count, column] = states[state, column] + changes[jump, column]
                is_possible &= states[state, column] >= needs[jump, column]
            may_add = count < (room if layers <= _FEWEST_LAYERS else wanted)
            targets[state, jump] = _number(states, slots, count, may_add) if is_possible else state
            count += targets[state, jump] == count
        state += 1
    return states[:count], numbers, targets[:count]


@inline
def _number(states: np.ndarray, slots: np.ndarray, count: int, may_add: bool) -> int:
    """Look up the row `count` among those before it, in a hash table with open addressing."""
    code = np.uint64(0)
    for column in range(states.shape[1]):
        code = (code + np.uint64(np.int64(states[count, column]))) * np.uint64(0x9E3779B97F4A7C15)
        code ^= code >> np.uint64(32)
    slot = np.int64(code) & (len(slots) - 1)
    while slots[slot] >= 0:
        is_equal = True
        for column in range(states.shape[1]):
            is_equal &= states[slots[slot], column] == states[count, column]
        if is_equal:
            return slots[slot]
        slot = (slot + 1) & (len(slots) - 1)
    if may_add:
        slots[slot] = count
    return slots[slot]


def distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows in order of appearance, and the number of each row among them."""
    no_jumps = np.empty((0, rows.shape[1]))
    states, numbers, _ = explore(np.ascontiguousarray(rows), no_jumps, no_jumps, 0, len(rows))
    return states, numbers
