"""What a count below 0 means for the reactions that read it, and for transfers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from slang.diagnostics import Collector, ModelError
from slang.network.expressions import ZERO, apply, species_read
from slang.network.records import Change, Reaction, Species, Transfer
from slang.network.reversible import as_net_flow, directions, reversed_at


def with_net_flows(transitions: Iterable[Sequence[Reaction]], species: list[Species]) -> Iterator[Reaction]:
    """The reactions of transitions that have one direction or two.

    A rate that reads a signed agent may be negative in the fluid limit, and the transition then runs
    backwards. So does its counter, which is marked as signed in `species`.
    """
    signed = {k for k, each in enumerate(species) if each.is_signed}
    for ways in transitions:
        forward = ways[0]
        if not signed or signed.isdisjoint(species_read(way.fluid_rate for way in ways)):
            yield from ways
        elif len(ways) == 2:
            is_net = next(directions(ways)).backward is not None
            yield from (
                ways if is_net else as_net_flow(forward, ways[1], apply("-", forward.rate, ways[1].rate))
            )
        else:
            yield from as_net_flow(forward, reversed_at(forward, ZERO), forward.fluid_rate)
            for k in (term.species for term in forward.products if species[term.species].is_counter):
                species[k] = replace(species[k], is_signed=True)


def check_transfers(changes: Iterable[Change], species: Sequence[Species], errors: Collector) -> None:
    for effect in (effect for change in changes for effect in change.effects):
        if isinstance(effect, Transfer) and (source := species[effect.sources[0]]).is_signed:
            message = f"`{source.agent}` is signed, so it has no individuals to transfer"
            hint = f"assign to it, as in `{source.agent} = {source.agent} / 2`"
            errors.add(ModelError("E0305", message, effect.span, hint))
