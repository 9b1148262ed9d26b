"""The moment equations, written out with what they assume."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import sympy

from slang.codegen.equations import Equations
from slang.codegen.symbolic import OverArrivals, OverEdges, definition, rate_equation, values_of
from slang.methods.base import Monitor
from slang.methods.moments.assumptions import assumptions, title
from slang.methods.moments.closures import named_closure
from slang.methods.moments.derivation import Hierarchy, Row
from slang.methods.moments.factors import factorisations
from slang.methods.moments.notation import Moments
from slang.methods.moments.script import script_by_location
from slang.methods.moments.settings import Settings
from slang.methods.moments.solve import decided, study_of
from slang.methods.moments.start import start_moments
from slang.methods.moments.study import Study
from slang.network.records import Network


def equations(network: Network, settings: Settings) -> Equations:
    study = study_of(network, settings)
    if settings.factors == ("list",):
        return _choices(study)
    monitor = Monitor()
    settings = decided(study, monitor)
    remarks = [f"{note.message}." for note in monitor.notes]
    if settings.resolve == "pairs":
        from slang.methods.moments.pairs.printing import pair_equations

        return pair_equations(study, settings, remarks)
    return _local_equations(study, settings, remarks)


def _local_equations(study: Study, settings: Settings, remarks: list[str]) -> Equations:
    hierarchy, network = study.hierarchy(settings), study.preparation.network
    listed = list(_listed(study, hierarchy))
    assumed = [*assumptions(study, settings, hierarchy.above), *remarks]
    written = Equations(title(study, settings), listed, assumed, values_of(network, listed))
    if hierarchy.above and not hierarchy.closed:
        remark = "A script needs a closure, so this one has `linearisation`: put your own in its place."
        closed = replace(settings, closure="linearisation")
        return replace(written, script=lambda: _local_equations(study, closed, [remark]).python())
    if settings.resolve == "location":
        return replace(written, script=lambda: script_by_location(written, study.system(settings)))
    start = start_moments(network, hierarchy.kept, None).tolist()
    return replace(written, start=dict(zip(map(study.moments, hierarchy.kept), start, strict=True)))


def _listed(study: Study, hierarchy: Hierarchy) -> Iterator[sympy.Eq]:
    moments = study.moments
    for monomial in hierarchy.kept:
        yield rate_equation(moments(monomial), _grouped(study.derivation.row(monomial), moments))
    for monomial in hierarchy.above if hierarchy.closed else ():
        yield definition(moments(monomial), hierarchy.closed[monomial].filled(moments))
    yield from observed(study, study.wanted)


def observed(study: Study, wanted: list[sympy.Expr]) -> Iterator[sympy.Eq]:
    network = study.preparation.network
    agents = sum(not species.is_counter for species in network.species)
    for observable, value in zip(network.observables, wanted[agents:], strict=False):
        yield definition(sympy.Symbol(observable.name), value)


def _grouped(row: Row, moments: Moments) -> sympy.Expr:
    """A bracket of moments for each product of parameters."""
    brackets = defaultdict(list)
    for (coefficient, monomial), weight in row.items():
        factors = sympy.Mul.make_args(coefficient)
        inside = [factor for factor in factors if moments.read_by([factor]) or _is_degree_like(factor)]
        outside = tuple(factor for factor in factors if factor not in inside)
        brackets[outside].append(sympy.Mul(weight, *inside, moments(monomial)))
    terms = []
    for outside, inside in brackets.items():
        numbers = [term.as_coeff_Mul(rational=True)[0] for term in inside]
        common = math.gcd(*(number.p for number in numbers)) * (-1 if max(numbers) < 0 else 1)
        terms.append(sympy.Mul(common, *outside, sympy.Add(*(term / common for term in inside))))
    return sympy.Add(*terms)


def _is_degree_like(factor: sympy.Expr) -> bool:
    return isinstance(factor, OverEdges | OverArrivals)


def _choices(study: Study) -> Equations:
    moments, order = study.moments, study.settings.order
    default = named_closure("linearisation", order)
    listed = []
    for monomial in study.unclosed:
        usual = default(monomial).filled(moments)
        products = (sympy.Mul(*map(moments, factors)) for factors in factorisations(monomial, order))
        listed += [definition(moments(monomial), one) for one in sorted(products, key=lambda p: p != usual)]
    remark = "The first for each moment is the default. Give any other line to --factor, in quotes."
    return Equations(
        f"The factorisations at order {order}", listed, [remark if listed else "None is needed."]
    )
