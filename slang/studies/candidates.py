"""Which methods a comparison tries, with which options, and what it holds them against."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from slang.diagnostics import UsageError
from slang.execution.request import RESOLUTIONS, one_or_many
from slang.methods.base import Method
from slang.methods.table import METHODS, method_named, why_inapplicable
from slang.network.evaluate import Evaluator, State, round_half_away
from slang.network.records import Network, SetCount

_NAMED_OPTIONS = ("closure", "order", "resolve", "background")
_ABOUT_WHOLE_INDIVIDUALS = ("ssa", "tau", "binomial", "hybrid", "master", "moments")
_MOST_LOST_TO_ROUNDING = 0.1


@dataclass(frozen=True)
class Candidate:
    """A method, and the options that its label names, as in `moments:lognormal:3`."""

    method: Method
    options: Mapping[str, Any]

    @property
    def label(self) -> str:
        return ":".join([self.method.name, *map(str, self.options.values())])

    def keywords(self, shared: Mapping[str, Any]) -> dict[str, Any]:
        """Its own options, over those of the comparison that it has a use for."""
        keywords = {name: value for name, value in shared.items() if name in self.method.options}
        if self.options.get("closure", "linearisation") != "linearisation":
            keywords.pop("factor", None)
        if self.options.get("resolve", keywords.get("resolve")) != "pairs":
            keywords.pop("distance", None)
        return keywords | dict(self.options)


def parse_candidates(labels: str | Sequence[str]) -> list[Candidate]:
    texts = labels.split(",") if isinstance(labels, str) else map(str, one_or_many(labels))
    candidates = [_parse(text.strip()) for text in texts if text.strip()]
    if not candidates:
        raise UsageError("E1301", "no method is named", hint="name some, as in ode,master,moments:lognormal")
    return list({candidate.label: candidate for candidate in candidates}.values())


def _parse(label: str) -> Candidate:
    name, *words = label.split(":")
    method = method_named(name)
    options: dict[str, Any] = {}
    for word in words:
        if word.isdecimal():
            option = "order"
        elif word in RESOLUTIONS:
            option = "resolve"
        else:
            option = "background" if "background" in method.options else "closure"
        if option not in method.options or option in options:
            hint = "after a colon may come a closure, an order, a resolution or a background"
            raise UsageError("E1303", f"`{word}` means nothing in `{label}`", hint=hint)
        options[option] = int(word) if option == "order" else word
    return Candidate(method, options)


def usual_candidates(network: Network, reference: Candidate, shared: Mapping[str, Any]) -> list[Candidate]:
    """Each variant of each method that applies. An option that the user gave is not varied."""
    candidates = {candidate.label: candidate for candidate in _variants(network, shared)}
    candidates.pop(reference.label, None)
    if reference.method.name == "ode":
        return [c for c in candidates.values() if c.method.name not in _ABOUT_WHOLE_INDIVIDUALS]
    return list(candidates.values())


def _variants(network: Network, shared: Mapping[str, Any]) -> Iterator[Candidate]:
    for method in METHODS.values():
        for variant in method.variants:
            if network.space.size == 1 and variant.resolve not in (None, "average"):
                continue  # With one location, every resolution gives the same.
            is_asked_for = any(name in method.options and name in shared for name in ("focus", "step"))
            if is_asked_for or why_inapplicable(method, network, variant) is None:
                named = {name: getattr(variant, name) for name in _NAMED_OPTIONS if name not in shared}
                yield Candidate(method, {name: value for name, value in named.items() if value is not None})


def is_in_shares(network: Network) -> bool:
    """Whether the start is in fractions, so that rounding to whole individuals makes another model."""
    evaluator = Evaluator.of(network, State(np.zeros((len(network.species), network.space.size))))
    for change in network.start:
        for effect in change.effects:
            if isinstance(effect, SetCount):
                counts = evaluator.everywhere(effect.value)
                if change.where is not None:
                    counts = counts[evaluator.everywhere(change.where) != 0]
                if np.abs(round_half_away(counts) - counts).sum() > _MOST_LOST_TO_ROUNDING * counts.sum():
                    return True
    return False
