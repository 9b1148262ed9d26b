"""The options that several commands share."""

from __future__ import annotations

import csv
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from slang.cli.terminal import show_remarks
from slang.diagnostics import DataError
from slang.execution.request import BACKGROUNDS, RESOLUTIONS
from slang.lowering import Program
from slang.methods.table import METHODS
from slang.model import LARGEST_MODEL_FILE, decode_program, open_program
from slang.network.records import Network
from slang.results.output import check_apart
from slang.results.plots import KINDS

Command = TypeVar("Command", bound=Callable[..., Any])

_SECOND_SETTING = re.compile(r"^[^(\[]*,\s*\w+\s*=(?!=)")


def _together(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _settings(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, Any]:
    params: dict[str, Any] = {}
    for setting in given:
        name, equals, value = setting.partition("=")
        if not (name.strip() and equals and value.strip()):
            raise click.BadParameter(f"write NAME=VALUE, not {setting!r}")
        if _SECOND_SETTING.search(value):
            raise click.BadParameter(f"give each parameter its own --set, not {setting!r}")
        try:
            params[name.strip()] = float(value)
        except ValueError:
            params[name.strip()] = value
    return params


def number_list(context: click.Context, option: click.Parameter, given: str | None) -> list[float] | None:
    try:
        return None if given is None else [float(item) for item in given.split(",")]
    except ValueError:
        raise click.BadParameter(f"write numbers with commas between them, not {given!r}") from None


def word_list(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> list[str] | None:
    """As in a row of CSV, an item with a comma in it goes in quotes."""
    rows = csv.reader((each.replace("\n", " ") for each in given), skipinitialspace=True)
    return [item.strip() for row in rows for item in row] if given else None


def _keys(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(key.strip() for keys in given for key in keys.split(","))


def _method_option(name: str, text: str, flag: str | None = None, **settings: Any) -> Callable[[Any], Any]:
    readers = ", ".join(method.name for method in METHODS.values() if name in method.options)
    return click.option(f"--{flag or name}", name, help=f"{text} [{readers}]", **settings)


model_options = _together(
    click.argument("model"),
    click.option(
        "--set",
        "params",
        multiple=True,
        metavar="NAME=VALUE",
        callback=_settings,
        help="Replace a parameter; repeatable.",
    ),
    click.option("--space", metavar="SPACE", help="Replace the space, as in 'grid(100, 100)'."),
)


def _number_or_date(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


time_options = _together(
    click.option("--until", type=_number_or_date, metavar="T", help="The last time, or date. Default: 100."),
    click.option(
        "--every", type=float, metavar="DT", help="The output step. Default: T / 100, or 1 with dates."
    ),
    click.option("--total", is_flag=True, help="Sums over locations, in place of averages."),
)
ensemble_options = _together(
    _method_option("runs", "How many runs.", type=int, metavar="N"),
    _method_option("seed", "Default: one is drawn, shown and saved.", type=int, metavar="N"),
    _method_option("threads", "Default: all cores.", type=int, metavar="N"),
    _method_option("cluster", "A Dask scheduler, or 'local'.", metavar="ADDRESS"),
)
closure_options = _together(
    _method_option("order", "The highest order of moment kept. Default: 2.", type=int, metavar="N"),
    _method_option("closure", "How the higher moments are closed.", metavar="NAME"),
    _method_option(
        "factor",
        "A factorisation, as in 'S^2*I = <S^2><I>', or 'list'; repeatable.",
        multiple=True,
        metavar="RULE",
    ),
    _method_option("resolve", "How much of space is kept. Default: average.", type=click.Choice(RESOLUTIONS)),
    _method_option("distance", "Keep pairs of locations up to this far apart.", type=int, metavar="N"),
)
solver_options = _together(
    _method_option("rtol", "The relative tolerance.", type=float, metavar="X"),
    _method_option("atol", "The absolute tolerance.", type=float, metavar="X"),
    _method_option("leap", "How much a rate may change in one leap.", type=float, metavar="X"),
    _method_option("step", "The length of a step, as in 0.25 or 1/7.", metavar="DT"),
    closure_options,
    _method_option("focus", "The locations to simulate exactly, as in 'row < 3'.", metavar="CONDITION"),
    _method_option("background", "The method for the rest.", type=click.Choice(BACKGROUNDS)),
    _method_option(
        "mesh", "Cells along the longer side. Default: by an error estimate.", type=int, metavar="N"
    ),
)
picture_options = _together(
    click.option("--kind", type=click.Choice(KINDS), help="The picture. Default: what suits the result."),
    click.option(
        "--columns", multiple=True, metavar="LIST", callback=word_list, help="The columns to draw, as in S,I."
    ),
    click.option(
        "--locations",
        multiple=True,
        metavar="LIST",
        callback=word_list,
        help="The locations to draw, by id or name.",
    ),
    click.option(
        "--share/--count",
        default=None,
        help="Draw shares of the population, or counts. Default: shares on a map of unequal places.",
    ),
    click.option("--share-of", metavar="COLUMN", help="Draw shares of this column."),
    click.option("--log", is_flag=True, help="Draw values on a logarithmic scale."),
    click.option("--no-events", is_flag=True, help="Leave out the marks of events."),
)
run_options = _together(
    click.option("--method", default="ssa", metavar="NAME", help=f"{', '.join(METHODS)}. Default: ssa."),
    time_options,
    click.option(
        "--by",
        multiple=True,
        metavar="KEY",
        callback=_keys,
        help="Keep location, run or a set apart; repeatable.",
    ),
    _method_option(
        "quantiles", "Quantiles over runs, as in 0.05,0.95.", metavar="LIST", callback=number_list
    ),
    _method_option("checkpoint", "Keep finished work in this file, and resume from it.", metavar="FILE"),
    ensemble_options,
    solver_options,
    _method_option(
        "sensitivities",
        "Add each column's derivative by this parameter; repeatable.",
        flag="sensitivity",
        multiple=True,
        metavar="NAME",
    ),
    click.option("-o", "--output", metavar="FILE", help="Write a .csv or .nc file."),
    click.option(
        "--plot", "picture", metavar="FILE", help="Draw a .png, .svg or .pdf, or a map through time as .gif."
    ),
    picture_options,
)


def take_choices(given: dict[str, Any]) -> dict[str, Any]:
    """Take `picture_options` out of a command's options, and give those that are set as `plot` takes them."""
    choices = {name: given.pop(name) for name in ("kind", "columns", "locations", "share")}
    if (whole := given.pop("share_of")) is not None:
        if choices["share"] is False:
            raise click.UsageError("give either --count or --share-of")
        choices["share"] = whole
    choices |= {"log": given.pop("log") or None, "events": False if given.pop("no_events") else None}
    return {name: value for name, value in choices.items() if value is not None}


def checked_network(program: Program, params: dict[str, Any], *outputs: str | None) -> Network:
    """Lower a model and show its remarks, unless one of the outputs is a file of the model."""
    network = program.lower(params)
    check_apart(outputs, [program.source.name, *program.files.paths])
    show_remarks(network.remarks)
    return network


def program_of(model: str, space: str | None) -> Program:
    if model != "-":
        return open_program(model, space)
    raw = sys.stdin.buffer.read(LARGEST_MODEL_FILE + 1)
    if len(raw) > LARGEST_MODEL_FILE:
        raise DataError(
            "E0105", f"the model has more than {LARGEST_MODEL_FILE:,} bytes", hint="keep data in tables"
        )
    return decode_program(raw, "<stdin>", Path.cwd(), space)
