"""Which quantities a run must measure, and how they become the columns of a result."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from slang.diagnostics import Diagnostic, UsageError, did_you_mean
from slang.network.analysis import summed
from slang.network.expressions import Count, Expr
from slang.network.records import Indices, Network
from slang.results.plan import Plan, Quantity, Solution

Member = tuple[Indices, Expr]


@dataclass(frozen=True)
class _Column:
    name: str
    quantities: np.ndarray
    """The quantity to show for each combination of the sets kept apart. One that lacks a set repeats."""
    is_uniform: bool


class Layout:
    def __init__(self, network: Network, times: np.ndarray, by: Sequence[str], total: bool) -> None:
        for key in by:
            if key not in (known := ("run", "location", *network.sets)):
                hint = did_you_mean(key, known) or f"the keys are {', '.join(known)}"
                raise UsageError("E1301", f"results can't be kept apart by `{key}`", hint=hint)
        self._network = network
        self._sets = [key for key in by if key in network.sets]
        self._quantities: list[Quantity] = []
        self._columns = [self._column(*column) for column in _columns_of(network)]
        self.by_run = "run" in by
        by_location = "location" in by
        self.plan = Plan(
            times, tuple(self._quantities), by_location, network.space.size if by_location else 1
        )
        self._scale = network.space.size if total and not by_location else 1

    def at(self, times: np.ndarray) -> Layout:
        """The same columns, at other times."""
        layout = object.__new__(Layout)
        vars(layout).update(vars(self), plan=replace(self.plan, times=times))
        return layout

    @property
    def size(self) -> int:
        """How many values one run gives."""
        return (
            len(self.plan.times) * self.plan.places * sum(column.quantities.size for column in self._columns)
        )

    def notes(self) -> Iterator[Diagnostic]:
        """An agent that lacks a set is shown whole at each label, and must not be added up over them."""
        individuals = [species for species in self._network.species if not species.is_counter]
        for over in self._sets:
            whole = dict.fromkeys(f"`{each.agent}`" for each in individuals if over not in dict(each.indices))
            if whole:
                yield Diagnostic(
                    None, f"not split by `{over}`, so repeated at each label: {', '.join(whole)}"
                )

    def keys(self, solution: Solution) -> dict[str, np.ndarray]:
        keys = {"run": np.arange(len(solution.values))} if self.by_run else {}
        keys["time"] = self.plan.times
        if self.plan.by_location:
            keys["location"] = self._network.space.ids
        return keys | {name: np.array(self._network.sets[name].labels) for name in self._sets}

    def columns(self, solution: Solution) -> dict[str, np.ndarray]:
        summaries = {"": solution.values} | {f".{name}": values for name, values in solution.spreads.items()}
        by_column = {suffix: self._by_column(values) for suffix, values in summaries.items()}
        columns = {
            column.name + suffix: picked[k]
            for k, column in enumerate(self._columns)
            for suffix, picked in by_column.items()
        }
        for key, values in solution.derivatives.items():
            names = (f"d{column.name}/d{key}" for column in self._columns)
            columns.update(zip(names, self._by_column(values), strict=True))
        for name, values in solution.extra_columns.items():
            columns[name] = self._located(values[..., None])[..., np.zeros_like(self._columns[0].quantities)]
        return columns

    def _by_column(self, values: np.ndarray) -> Sequence[np.ndarray]:
        values = self._located(values)
        scales = [1 if column.is_uniform else self._scale for column in self._columns]
        if self._sets:
            return [
                values[..., column.quantities] * scale
                for column, scale in zip(self._columns, scales, strict=True)
            ]
        # Each column is then one quantity.
        rows = values.transpose(-1, *range(values.ndim - 1))[: len(scales)].copy()
        return (
            list(rows) if self._scale == 1 else [row * scale for row, scale in zip(rows, scales, strict=True)]
        )

    def _located(self, values: np.ndarray) -> np.ndarray:
        return values if self.plan.by_location else values[..., 0, :]

    def _column(self, name: str, members: list[Member], is_uniform: bool) -> _Column:
        # With a set twice among its indices, a column is kept apart by the first.
        own = [over for over, _ in members[0][0]]
        kept = {own.index(over): axis for axis, over in enumerate(self._sets) if over in own}
        groups: dict[tuple[int, ...], list[Member]] = {}
        for indices, value in members:
            rest = tuple(index for k, index in enumerate(indices) if k not in kept)
            groups.setdefault(tuple(indices[k][1] for k in kept), []).append((rest, value))
        numbers = {}
        for positions, group in groups.items():
            numbers[positions] = len(self._quantities)
            self._quantities.append(Quantity(name, summed(group), is_uniform))
        shape = [len(self._network.sets[over].labels) for over in self._sets]
        quantities = [numbers[tuple(cell[axis] for axis in kept.values())] for cell in np.ndindex(*shape)]
        return _Column(name, np.reshape(quantities, shape), is_uniform)


def _columns_of(network: Network) -> Iterator[tuple[str, list[Member], bool]]:
    individuals = [(k, species) for k, species in enumerate(network.species) if not species.is_counter]
    for agent, group in itertools.groupby(individuals, key=lambda item: item[1].agent):
        yield agent, [(species.indices, Count(k)) for k, species in group], False
    for name, grouped in itertools.groupby(network.reported, key=lambda observable: observable.name):
        parts = list(grouped)
        yield name, [(part.indices, part.value) for part in parts], all(part.is_uniform for part in parts)
