"""Closed moment equations, in numbers. An array is [moment], or [moment, class of locations]."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from slang.methods.moments.changes import MomentMap
from slang.methods.moments.closures import slot
from slang.methods.moments.derivation import Derivation, Hierarchy
from slang.methods.moments.numeric import NumpyFunction
from slang.network.algebra.polynomial import Monomial
from slang.network.records import Scope
from slang.numerics.graph import GraphOperators

Values = Mapping[str, Any]
"""The parameters and series by their keys, and the time as `t`: NumPy floats, or arrays."""

_MOST_DENSE_ENTRIES = 20_000
VANISHING = 1e-30


def compile_with(
    derivation: Derivation,
    expressions: Sequence[sympy.Expr],
    position: Callable[[Monomial], int],
    side: type | None = None,
) -> NumpyFunction:
    """Compile expressions in a model's parameters and moments, given where each moment will be."""
    monomials, parameters = derivation.moments.monomials, derivation.network.parameters
    return NumpyFunction(
        expressions,
        lambda symbol: position(monomials[symbol]) if symbol in monomials else None,
        {key for key, parameter in parameters.items() if parameter.scope == Scope.EDGE},
        constants_of(derivation),
        side,
    )


def constants_of(derivation: Derivation) -> set[str]:
    """The parameters that it is an error to divide by when they are 0."""
    own = (p for key, p in derivation.network.parameters.items() if key not in derivation.preparation.added)
    return {p.key for p in own if p.scope == Scope.GLOBAL and not p.is_builtin}


class Template:
    """A closure's formula, called with its parts and where to write the value."""

    def __init__(self, template: sympy.Expr, parts: int) -> None:
        self._compiled = NumpyFunction([template], {slot(k): k for k in range(parts)}.get)
        self.divides = not template.is_polynomial()

    def guarded(self, moments: Any) -> Any:
        """A formula that divides reads as 0 what is negative by the solver's error, or would underflow."""
        return moments * (moments > VANISHING) if self.divides else moments

    def __call__(self, parts: Any, out: Any) -> Any:
        return self._compiled(parts, {}, None, out)


class ClosedEquations:
    """Each term is a coefficient times a moment, and one matrix adds the terms up."""

    def __init__(self, hierarchy: Hierarchy) -> None:
        derivation = hierarchy.derivation
        self.hierarchy = hierarchy
        self.kept, self.is_exact = hierarchy.kept, not hierarchy.closed
        by_template = defaultdict(list)
        for monomial, formula in hierarchy.closed.items():
            by_template[formula.template, len(formula.parts)].append(monomial)
        listed = [(), *self.kept, *(monomial for group in by_template.values() for monomial in group)]
        self.positions = {monomial: k for k, monomial in enumerate(listed)}
        self._closures = []
        for (template, count), group in by_template.items():
            parts = np.array(
                [[self.positions[part] for part in hierarchy.closed[m].parts] for m in group], int
            ).T
            first = self.positions[group[0]]
            reading = parts if len(group) > 1 else parts[:, 0]
            self._closures.append((Template(template, count), reading, slice(first, first + len(group))))
        self.divides = any(template.divides for template, _, _ in self._closures)
        rows = [derivation.row(monomial) for monomial in self.kept]
        terms = {term: k for k, term in enumerate(dict.fromkeys(term for row in rows for term in row))}
        coefficients = {c: k for k, c in enumerate(dict.fromkeys(c for c, _ in terms))}
        self.term_count = len(terms)
        self._coefficient_count = len(coefficients)
        self._coefficients = compile_with(derivation, list(coefficients), self.positions.__getitem__)
        self._coefficient_of = np.array([coefficients[c] for c, _ in terms], dtype=int)
        self._moment_of = np.array([self.positions[monomial] for _, monomial in terms], dtype=int)
        self._matrix = _matrix([{terms[term]: n for term, n in row.items()} for row in rows], len(terms))
        self._reads_means = derivation.has_expanded_rates
        self._wanted_count = len(hierarchy.wanted)
        self._wanted = compile_with(derivation, hierarchy.wanted, self.positions.__getitem__)

    def moments(self, kept: np.ndarray) -> np.ndarray:
        """All of `positions`: 1, those kept, and those closed."""
        moments = np.empty((len(self.positions), *kept.shape[1:]))
        moments[0], moments[1 : len(kept) + 1] = 1.0, kept
        for template, parts, closed in self._closures:
            template(template.guarded(moments[parts]), moments[None, closed])
        return moments

    def rates(self, kept: np.ndarray, values: Values, graph: GraphOperators | None = None) -> np.ndarray:
        moments = self.moments(kept)
        coefficients = np.empty((self._coefficient_count, *kept.shape[1:]))
        self._coefficients(
            np.maximum(moments, 0.0) if self._reads_means else moments, values, graph, coefficients
        )
        return self._matrix @ (coefficients[self._coefficient_of] * moments[self._moment_of])

    def wanted(self, kept: np.ndarray, values: Values, graph: GraphOperators | None = None) -> np.ndarray:
        """The expressions that the hierarchy was made for."""
        out = np.empty((self._wanted_count, *kept.shape[1:]))
        return self._wanted(self.moments(np.maximum(kept, 0.0)), values, graph, out)

    def changed(self, kept: np.ndarray, mapping: MomentMap) -> np.ndarray:
        """The moments after a change, as [moment, place]."""
        return mapping.after(self.kept, lambda monomial: kept[self.positions[monomial] - 1])


def _matrix(rows: list[dict[int, float]], width: int) -> Any:
    at = [k for k, row in enumerate(rows) for _ in row], [column for row in rows for column in row]
    weights = [float(weight) for row in rows for weight in row.values()]
    if len(rows) * width > _MOST_DENSE_ENTRIES:
        from scipy.sparse import csr_array

        return csr_array((weights, at), shape=(len(rows), width))
    matrix = np.zeros((len(rows), width))
    matrix[at] = weights
    return matrix
