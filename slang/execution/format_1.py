"""Recognises the job of a format 1 checkpoint, which holds nothing of it but a digest.

Slang 0.1.0 hashed the names and fields of its own classes. They are listed here as they were then, so new
fields do no harm. If a listed field changes its name or form, give it back its old form here: the tests
resume that release's checkpoints. A digest that can't be reproduced looks like another job's, and is refused.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from types import CodeType, FunctionType

import numpy as np

from slang.diagnostics import Diagnostic, Source, Span
from slang.engine.job import Job
from slang.engine.options import Options
from slang.network import expressions, records
from slang.network.traits import Trait
from slang.results.plan import Plan, Quantity
from slang.space import Complete, Grid, Space
from slang.space.generators import RandomGraph

VERSION = "0.1.0 (checkpoint format 1)"

_LARGEST_BATCH = 2048
_MOST_BLOCKS = 1024
_REMARKS = (None, "W0201", "W0202", "W0301", "W0302", "W0303", "W0304", "W0305", "W0401")
"""The digest counts a network's remarks. That release made notes, and these warnings."""
_NAME_AND_FIELDS: dict[type, str] = {
    Span: "Span",
    Source: "Source",
    Diagnostic: "Diagnostic",
    Complete: "Complete size span",
    Grid: "Grid rows cols neighbours border spacing span",
    Trait: "Trait values shares moments lowest",
    expressions.Number: "Number span value",
    expressions.Count: "Count span species far",
    expressions.Param: "Param span key far",
    expressions.Time: "Time span",
    expressions.Series: "Series span key",
    expressions.Apply: "Apply span operator operands",
    expressions.SetSum: "SetSum span over terms",
    expressions.EdgeSum: "EdgeSum span body far",
    expressions.Total: "Total span body",
    records.IndexSet: "IndexSet name labels span trait",
    records.Species: "Species name agent indices is_counter",
    records.Parameter: "Parameter key scope value definition span is_builtin is_assigned",
    records.TimeSeries: "TimeSeries times values is_linear",
    records.Term: "Term species amount far",
    records.Reaction: "Reaction name reactants products rate fluid_rate per_edge span indices",
    records.Destination: "Destination species shares",
    records.SetParameter: "SetParameter key value span",
    records.SetCount: "SetCount destination value span",
    records.Transfer: "Transfer sources destinations value by_count span",
    records.Change: "Change effects where span",
    records.At: "At time every",
    records.When: "When condition once is_local",
    records.Event: "Event trigger change",
    records.Observable: "Observable name value is_uniform span indices",
    records.Network: "Network source space sets species parameters series reactions start events "
    "observables remarks",
    Quantity: "Quantity column value is_uniform",
    Plan: "Plan times quantities by_location places",
    Options: "Options runs seed threads cluster quantiles checkpoint rtol atol leap order closure factor "
    "resolve distance focus background mesh",
}


@dataclass(frozen=True)
class Instance:
    """An object of that release: the name of its class, and its fields' values."""

    name: str
    parts: tuple[object, ...]


def ensemble_digests(job: Job, method: str, by_run: bool) -> Iterator[str]:
    """The digest covered the size of a block, so here is one for each size that a block could have."""
    runs = job.options.runs or 1
    sizes = {batch * math.ceil(runs / (batch * _MOST_BLOCKS)) for batch in range(1, _LARGEST_BATCH + 1)}
    return digests(job, *((method, by_run, size) for size in sizes))


def digests(job: Job, *endings: tuple[object, ...]) -> Iterator[str]:
    """The job's digest with each ending, which is what else was hashed along with it."""
    options = replace(job.options, threads=None, cluster=None, checkpoint=None)
    remarks = tuple(each for each in job.network.remarks if each.code in _REMARKS)
    network = replace(job.network, remarks=remarks)
    # Expressions share their parts. Holding an object keeps its id from being used again.
    known: dict[int, tuple[object, bytes]] = {}

    def digest(value: object) -> bytes:
        if id(value) not in known:
            if isinstance(value, np.ndarray) and value.dtype != object:
                content = repr((value.dtype.str, value.shape)).encode() + value.tobytes()
            elif instance := _as_instance(value):
                content = instance.name.encode() + b"".join(map(digest, instance.parts))
            else:
                content = ascii(value).encode()
            known[id(value)] = value, hashlib.sha256(content).digest()
        return known[id(value)][1]

    return (digest((network, job.plan, options, ending)).hex() for ending in endings)


def _as_instance(value: object) -> Instance | None:
    """None if its `repr` says it all."""
    if type(value) in _NAME_AND_FIELDS:
        name, *fields = _NAME_AND_FIELDS[type(value)].split()
        return Instance(name, tuple(getattr(value, field) for field in fields))
    match value:
        case Instance():
            return value
        case Space():
            edges = Instance("Edges", (value.edges.starts, value.edges.targets))
            return Instance("RandomGraph" if isinstance(value, RandomGraph) else "Graph", (value.ids, edges))
        case Mapping():
            return Instance("dict", tuple(value.items()))
        case tuple() | list():
            return Instance(type(value).__name__, tuple(value))
        case np.ndarray():
            return Instance("ndarray", (value.tolist(),))
        case frozenset():
            return Instance("frozenset", tuple(sorted(value, key=repr)))
        case FunctionType():
            return Instance("function", (value.__qualname__, value.__code__, value.__defaults__))
        case CodeType():
            return Instance("code", (value.co_code, value.co_consts, value.co_names))
        case partial():
            return Instance("partial", (value.func, value.args, value.keywords))
    return None
