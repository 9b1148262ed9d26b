"""Watches for moments that no population has, and says whether the model or the closure is at fault.

Exact moments are realisable: counts have means and variances of 0 or more. Closed equations need not keep
them so. A mean that is clearly negative, or a spread that runs away, ends the run, and a negative variance is
warned of. That none is found does not show the closure to be accurate.
"""

from __future__ import annotations

import math

import numpy as np

from slang.diagnostics import Diagnostic, SolveError, Span
from slang.engine.integration import Breakdown
from slang.methods.moments.limits import (
    CLEARLY,
    CRAWLING,
    HUGE_SQUARE,
    NEGATIVE_MEAN,
    NEGATIVE_SQUARE,
    NEGATIVE_VARIANCE,
    SOUND,
    Limits,
    look,
)
from slang.methods.moments.settings import Settings
from slang.methods.moments.start import start_moments
from slang.methods.moments.system import MomentSystem
from slang.network.records import Network
from slang.numerics.ode.function import NO_FUNCTION, Function

_WORDS = {
    NEGATIVE_MEAN: (1, "turns negative"),
    HUGE_SQUARE: (2, "diverges"),
    NEGATIVE_SQUARE: (2, "turns negative"),
}


class Crawling(SolveError):
    """A solution that was given up, since it would take too many steps."""


def fraction_warning(network: Network) -> Diagnostic | None:
    """Whole numbers have <X^2> >= <X>, which a start of less than one individual breaks."""
    monomials = [(species,) * power for power in (1, 2) for species in range(len(network.species))]
    means, squares = start_moments(network, monomials, None).reshape(2, -1)
    for species in np.flatnonzero(squares < (1 - CLEARLY) * means)[:1]:
        agent = network.species[species].agent
        message = f"`{agent}` starts with a fraction of one individual, and `moments` counts individuals"
        return Diagnostic("W0803", message, hint="for shares of a population, use --method ode")
    return None


class RealisabilityCheck:
    def __init__(
        self,
        system: MomentSystem,
        settings: Settings,
        slack: float,
        end: float | None,
        doubt: Diagnostic | None,
        doubtful_rates: Function | None,
    ) -> None:
        """`slack` is the error that the user's tolerances allow, relative to the largest mean.

        With an `end`, a solution that is too slow to get there is given up. A `doubt` about the model is
        the likeliest cause of any breakdown. `doubtful_rates` gives 0 where no rate is wrong.
        """
        self.warning: Diagnostic | None = None
        self._system, self._settings, self._doubt = system, settings, doubt
        species, (means, squares) = len(system.network.species), system.checked_rows
        self._limits = limits = Limits(
            species=species,
            places=math.prod(system.shape),
            means=means,
            squares=squares,
            peaks=np.zeros(species),
            square_peaks=np.zeros(species),
            slack=slack,
            is_approximate=not system.is_closed_exactly or system.derivation.has_expanded_rates,
            minds_variances=True,
            end=end or 0.0,
            doubtful_rates=doubtful_rates or NO_FUNCTION,
        )
        self.suspect = Function.of_callback(look.address, limits, system.checked(system.y0).size, 1)

    def after_event(self) -> None:
        self._limits.are_rates_checked = False

    def check(self, t: float, y: np.ndarray) -> None:
        system, limits = self._system, self._limits
        self.suspect(t, system.checked(y))
        if limits.finding == CRAWLING:
            raise Crawling.of(self._broken("the solver crawls", t).diagnostics)
        if system.network.has_timed_rates or not limits.are_rates_checked or limits.finding == NEGATIVE_MEAN:
            system.check_rates(t, y)
            limits.are_rates_checked = True
        if limits.finding == SOUND:
            return
        species, place = limits.found_species, system.place(limits.found_place)
        if limits.finding != NEGATIVE_VARIANCE:
            power, what = _WORDS[limits.finding]
            raise self._broken(f"{system.derivation.moments.text((species,) * power)}{place} {what}", t)
        name, limits.minds_variances = system.network.species[species].name, False
        message = f"the variance of `{name}`{place} turns negative near time {t:.3g}, under {self._culprit}"
        self.warning = Diagnostic(
            "W0801", message, hint="no distribution has such moments; run `slang compare`"
        )

    def explain(self, breakdown: Breakdown) -> SolveError:
        """A rate that jumps with the means can switch without end, under any closure."""
        system = self._system
        may_chatter = breakdown.code == "E0701" and system.derivation.expansion.warnings
        if not self._limits.is_approximate or (may_chatter and system.is_closed_exactly):
            return breakdown
        name = system.name(breakdown.entry)
        if may_chatter:
            return self._broken(f"{name} changes too abruptly", breakdown.time, breakdown.diagnostics[0].span)
        return self._broken(f"{name} diverges", breakdown.time)

    @property
    def _culprit(self) -> str:
        if self._system.is_closed_exactly:
            is_expanded = self._system.derivation.has_expanded_rates
            return "the expansion of the rates about the means" if is_expanded else "the moment equations"
        return f"the closure `{self._settings.closure_name}` at order {self._settings.order}"

    def _broken(self, what: str, t: float, span: Span | None = None) -> SolveError:
        hint = "try --closure auto, another --order, or --method master, which needs no closure"
        if self._system.is_closed_exactly:
            hint = "try --order 1, or --method master, which reads the rates as they are"
        if self._doubt:
            hint = f"{self._doubt.message}; {self._doubt.hint}"
        return SolveError("E0804", f"{what} near time {t:.3g}, under {self._culprit}", span, hint)
