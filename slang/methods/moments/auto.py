"""The closure `auto`: try the closures, drop those that break, keep the nearest to a reference solution.

No closure is best for all models, and one that suits some values may diverge for others (Schnoerr,
Sanguinetti and Grima, 2015). So the choice is made anew for each set of values, by solving.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from slang.diagnostics import Diagnostic, SolveError
from slang.engine.job import Job, Monitor
from slang.methods.moments.closures import named_closure
from slang.methods.moments.factors import Factors, factor_text, factorisations, read_factors
from slang.methods.moments.problem import ClosureTrial, MomentProblem
from slang.methods.moments.realisability import Crawling
from slang.methods.moments.reference import ReferenceSolution, reference_solution
from slang.methods.moments.settings import Settings
from slang.network.algebra.polynomial import Monomial

_MOST_FACTORISATIONS = 24
_LARGE_SYSTEM = 200_000
"""With more equations than this, the first closure that holds is taken."""
_ROUGH = 1e-6
"""The tolerance at which a small system is searched. The closure that is chosen is then solved again."""
_CLOSE_ENOUGH = 1e-4
_AGENTS_NAMED = 3


def best_trial(problem: MomentProblem, job: Job, monitor: Monitor) -> ClosureTrial:
    if not problem.model.to_close:
        monitor.note(Diagnostic(None, "the moment equations close by themselves, so no closure is used"))
        return problem.solve(replace(problem.settings, closure="none"), job, monitor)
    is_rough = job.options.rtol is None and problem.is_small
    searched = replace(job, options=replace(job.options, rtol=_ROUGH)) if is_rough else job
    search = _Search(problem, searched, monitor)
    trials = search.named_trials() or [search.first_that_holds()]
    reference = reference_solution(problem, job, trials, search.submonitor())
    if problem.is_small and min(map(reference.score, trials)) > _CLOSE_ENOUGH:
        linear = next((trial for trial in trials if trial.settings.closure == "linearisation"), None)
        trials += filter(None, [search.best_factorised(linear, reference)])
    best = min(trials, key=reference.score)
    if is_rough:
        best = problem.solve(best.settings, job, search.submonitor())
    monitor.note(_verdict(best, reference, list(search.broken)))
    errors = dict(zip(reference.agents, reference.gaps(best).tolist(), strict=True))
    findings = {"errors": errors, "against": reference.name, "dropped": list(search.broken)}
    return replace(best, stats={**best.stats, **findings})


class _Search:
    def __init__(self, problem: MomentProblem, job: Job, monitor: Monitor) -> None:
        self.broken: dict[str, SolveError] = {}
        """The named closures that were dropped."""
        self._problem, self._job, self._monitor = problem, job, monitor
        self._attempts_left = _MOST_FACTORISATIONS
        self._done = 0.0

    def named_trials(self) -> list[ClosureTrial]:
        """Closures that crawl are dropped too, unless all that hold do."""
        trials = []
        named = (
            replace(self._problem.settings, closure=name) for name in self._problem.model.distinct_closures
        )
        for trial in filter(None, map(self.attempt, named)):
            trials.append(trial)
            if trial.system.y0.size > _LARGE_SYSTEM:
                break
        slow = [name for name, error in self.broken.items() if isinstance(error, Crawling)]
        while slow and not trials:
            del self.broken[slow[0]]
            settings = replace(self._problem.settings, closure=slow.pop(0))
            trials += filter(None, [self.attempt(settings, is_patient=True)])
        return trials

    def attempt(self, settings: Settings, is_patient: bool = False) -> ClosureTrial | None:
        try:
            return self._problem.solve(settings, self._job, self.submonitor(), is_patient)
        except SolveError as error:
            if error.code != "E0804":
                raise
            if not settings.factors:
                self.broken[settings.closure_name] = error
            return None

    def submonitor(self) -> Monitor:
        """Each part of the search, whose length is not known ahead, takes a share of what is left."""
        start, width = self._done, (1 - self._done) / 6
        self._done += width
        return Monitor(lambda done: self._monitor.progress(start + width * done), [], self._monitor.cancelled)

    def first_that_holds(self) -> ClosureTrial:
        for monomial in self._factorisable:
            for trial in self._varied({}, monomial):
                return trial
        faults = "; ".join(error.diagnostics[0].message for error in list(self.broken.values())[:2])
        hint = "try another --order, or --method master or ssa, which need no closure"
        span = next((error.diagnostics[0].span for error in self.broken.values()), None)
        raise SolveError("E0804", f"every closure breaks down: {faults}; and so on", span, hint)

    def best_factorised(self, best: ClosureTrial | None, reference: ReferenceSolution) -> ClosureTrial | None:
        """Change the factorisation of one moment at a time, and keep each change that helps."""
        problem = self._problem
        for monomial in self._factorisable:
            chosen = read_factors(
                best.settings.factors if best else (), problem.settings.order, problem.model.moments
            )
            trials = filter(None, [best, *self._varied(chosen, monomial)])
            best = min(trials, key=reference.score, default=None)
        return best

    @property
    def _factorisable(self) -> list[Monomial]:
        return [] if self._problem.settings.resolve == "pairs" else self._problem.model.to_close

    def _varied(self, chosen: dict[Monomial, Factors], monomial: Monomial) -> Iterator[ClosureTrial]:
        """The solutions with each other factorisation of one moment, while the budget lasts."""
        problem = self._problem
        usual = set(named_closure("linearisation", problem.settings.order)(monomial).parts)
        for factors in factorisations(monomial, problem.settings.order) if self._attempts_left else ():
            if set(factors) != usual and self._attempts_left:
                self._attempts_left -= 1
                texts = tuple(
                    factor_text(m, f, problem.model.moments) for m, f in {**chosen, monomial: factors}.items()
                )
                if trial := self.attempt(replace(problem.settings, closure="linearisation", factors=texts)):
                    yield trial


def _verdict(best: ClosureTrial, reference: ReferenceSolution, broken: list[str]) -> Diagnostic:
    settings, gaps, parts = best.settings, reference.gaps(best), reference.relative_gaps(best)
    choice = f"`{settings.closure_name}`" + "".join(f" --factor '{text}'" for text in settings.factors)
    worst = sorted(np.argsort(-parts)[:_AGENTS_NAMED])
    named = (f"{gaps[k]:.3g} in `{list(reference.agents)[k]}` ({parts[k]:.1%} of its peak)" for k in worst)
    noise = f" (whose own noise is {reference.noise:.2g})" if reference.noise else ""
    gap = f"against {reference.name}{noise} it is still off"
    if not reference.is_independent:
        gap = (
            f"its error is not known, for want of a reference solution, but it differs from {reference.name}"
        )
    message = f"auto chose the closure {choice} at order {settings.order}; {gap} by up to {', '.join(named)}"
    return Diagnostic(None, message, hint=f"these broke down: {', '.join(broken)}" if broken else None)
