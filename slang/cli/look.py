"""The commands that tell about things: check, models and explain."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import click
import numpy as np

from slang.cli import options
from slang.cli.terminal import show_remarks
from slang.diagnostics import Diagnostic, UsageError, did_you_mean
from slang.engine.options import Options
from slang.execution.absence import absence_warnings
from slang.methods.base import Method
from slang.methods.table import METHODS, why_inapplicable
from slang.network.effects import Changer
from slang.network.expressions import Param
from slang.network.records import Network, Parameter, Scope
from slang.standard_models import standard_model, standard_models, summary_of

_RESOLVED: dict[str | None, str] = {
    "location": "the same for each location",
    "pairs": "the same with covariances between locations",
}


@click.command()
@options.model_options
def check(model: str, params: dict[str, Any], space: str | None) -> None:
    """Find a model's faults, and say which methods apply."""
    program = options.program_of(model, space)
    network = program.lower(params)
    show_remarks((*network.remarks, *absence_warnings(network)))
    Changer(network).start()
    click.echo(f"{network.source.name}: no errors\n")
    for label, text in _description(network, program.parameter_names):
        if text:
            click.echo(textwrap.fill(text, 100, initial_indent=f"  {label:13}", subsequent_indent=" " * 15))
    click.echo("\nmethods")
    rows = [row for method in METHODS.values() for row in _verdicts(method, network)]
    width = max(len(name) for name, _, _ in rows)
    for name, applies, text in rows:
        verdict = click.style("yes", fg="green") if applies else click.style("no ", fg="red")
        click.echo(f"  {name:{width}}  {verdict}  {text}")


def _description(network: Network, parameters: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    from slang.methods.individuals import has_one_individual_per_location

    is_network_of_individuals = network.space.size > 1 and has_one_individual_per_location(network)
    yield "space", network.space.description + ", one individual in each location" * is_network_of_individuals
    yield (
        "sets",
        ", ".join(
            f"{name} ({len(over.labels)} {'classes' if over.trait else 'labels'})"
            for name, over in network.sets.items()
        ),
    )
    yield (
        "agents",
        ", ".join(dict.fromkeys(species.agent for species in network.species if not species.is_counter)),
    )
    yield "parameters", ", ".join(parameters)
    actions = ", ".join(dict.fromkeys(reaction.name for reaction in network.reactions))
    timed = "; rates vary in time" * network.has_timed_rates
    yield "reactions", f"{len(network.reactions)} ({actions}){timed}" if actions else "none"
    yield "events", str(len(network.events) or "")
    yield "observables", ", ".join(dict.fromkeys(observable.name for observable in network.reported))


def _verdicts(method: Method, network: Network) -> Iterator[tuple[str, bool, str]]:
    """A row for the method, and one for each further way in which it resolves space."""
    name, focus, step = method.name, None, None
    if "step" in method.options:
        name, step = f"{name} --step ...", 1.0
    if "focus" in method.options:
        first = Parameter("space.first", Scope.LOCATION, np.eye(1, network.space.size)[0])
        network = replace(network, parameters={**network.parameters, first.key: first})
        name, focus = f"{name} --focus ...", Param(first.key)
    for resolve in dict.fromkeys(variant.resolve for variant in method.variants):
        reason = why_inapplicable(method, network, Options(resolve=resolve, focus=focus, step=step))
        text = _with_line(reason) if reason else _RESOLVED.get(resolve, method.summary)
        yield f"{name} --resolve {resolve}" if resolve else name, reason is None, text


def _with_line(reason: Diagnostic) -> str:
    return f"line {reason.span.line}: {reason.message}" if reason.span else reason.message


@click.command()
@click.argument("name", required=False)
def models(name: str | None) -> None:
    """List the standard models, or print one."""
    if name is not None:
        click.echo(standard_model(name).read_text(encoding="utf-8"), nl=False)
        return
    paths = standard_models()
    width = max(map(len, paths))
    for stem, path in paths.items():
        click.echo(f"{stem:{width}}  {summary_of(path)}")


@click.command()
@click.argument("code")
def explain(code: str) -> None:
    """Explain an error code, with a wrong and a right example."""
    from slang.diagnostics.catalogue import entries

    known = entries()
    parts = re.fullmatch(r"([EW]?)(\d+)", code.upper())
    wanted = f"{parts[1] or 'E'}{parts[2]:0>4}" if parts else code
    if wanted not in known:
        hint = did_you_mean(wanted, known) or "a code stands in brackets in each message, as in error[E0203]"
        raise UsageError("E1301", f"there is no code `{code}`", hint=hint)
    entry = known[wanted]
    click.echo(f"{entry.code}: {entry.title}\n")
    for paragraph in entry.explanation.strip().split("\n\n"):
        click.echo(textwrap.fill(paragraph, 100) + "\n")
    click.echo("\n\n".join(f"{label}:\n{textwrap.indent(text, '    ')}" for label, text in entry.examples()))
