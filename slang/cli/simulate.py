"""The commands that run a model or draw a result: run, sweep, compare and plot."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from slang.cli import options
from slang.cli.terminal import progress_bar, show_remarks, show_result, show_text
from slang.diagnostics import Diagnostic, UsageError, did_you_mean
from slang.execution.request import SPREADING_OPTIONS, make_request
from slang.execution.run import with_seed
from slang.lowering import Program
from slang.model import Model, read
from slang.results.output import PICTURE_SUFFIXES, RESULT_SUFFIXES, check_apart, check_writable, suffix_of
from slang.results.plots import require_matplotlib
from slang.results.result import Result

_table_option = click.option(
    "--table", metavar="NAME", help="One of the method's further tables, such as distribution."
)


@click.command()
@options.model_options
@options.run_options
@_table_option
def run(
    model: str,
    space: str | None,
    method: str,
    output: str | None,
    picture: str | None,
    table: str | None,
    **given: Any,
) -> None:
    """Simulate or solve a model."""
    choices = _choices(given, picture)
    _check_outputs(output, picture)
    program, shown = _begin(model, space, method, given, frozenset(), output, picture)

    def outcome(**changed: Any) -> Result:
        with progress_bar(method) as progress:
            return Model(program).run(method, progress=progress, **given | changed)

    result = outcome()
    show_remarks(note for note in result.notes if note not in shown)
    result = _chosen_table(result, table)
    show_result(result, output)
    if picture is not None:
        if _needs_locations(picture, choices) and "location" not in result.keys and table is None:
            result = outcome(by=(*given["by"], "location"), checkpoint=None)
        result.plot(picture, **choices)


@click.command()
@options.model_options
@click.option(
    "--vary", multiple=True, metavar="NAME=VALUES", help="c=0.01:0.05:9 or m=0,0.1; repeat for a grid."
)
@click.option(
    "--points",
    metavar="FILE",
    help="A table of points, with a column per parameter. A column `scenario` names them.",
)
@click.option("--baseline", metavar="NAME", help="Give each scenario minus this one, run by run.")
@options.run_options
@_table_option
def sweep(
    model: str,
    space: str | None,
    method: str,
    vary: tuple[str, ...],
    points: str | None,
    baseline: str | None,
    output: str | None,
    picture: str | None,
    table: str | None,
    **given: Any,
) -> None:
    """Run a model over a grid or a table of parameter values."""
    from slang.studies.sweep_points import parse_vary

    if bool(vary) == bool(points):
        raise click.UsageError("give either --vary or --points")
    choices = _choices(given, picture)
    if picture is not None and _needs_locations(picture, choices) and "location" not in given["by"]:
        raise UsageError("E1106", "this picture needs a result by location", hint="add --by location")
    check_apart([output, picture], [points] if points else [])
    _check_outputs(output, picture)
    program, shown = _begin(model, space, method, given, SPREADING_OPTIONS, output, picture)
    values = parse_vary(vary, program.files.calendar) if vary else points
    with progress_bar("sweep") as progress:
        result = Model(program).sweep(values, method, baseline=baseline, progress=progress, **given)
    show_remarks(note for note in result.notes if note not in shown)
    result = _chosen_table(result, table)
    show_result(result, output)
    if picture is not None:
        result.plot(picture, **choices)


@click.command()
@options.model_options
@click.option(
    "--methods", metavar="LIST", help="As in ode,master,moments:lognormal. Default: all that apply."
)
@click.option(
    "--against", metavar="METHOD", help="The reference solution. Default: ssa, or ode for a model in shares."
)
@options.time_options
@options.ensemble_options
@options.solver_options
@click.option("-o", "--output", metavar="FILE", help="Write the table as a .csv file.")
@click.option("--plot", "picture", metavar="FILE", help="Draw the methods overlaid, as .png, .svg or .pdf.")
def compare(model: str, space: str | None, output: str | None, picture: str | None, **given: Any) -> None:
    """Measure each method against an exact ensemble."""
    _check_outputs(output, picture, (".csv",), PICTURE_SUFFIXES[:-1])
    program = options.program_of(model, space)
    options.checked_network(program, given["params"], output, picture)
    with progress_bar("compare") as progress:
        comparison = Model(program).compare(progress=progress, **given)
    if sys.stdout.isatty():
        click.echo(str(comparison))
    else:
        show_remarks([Diagnostic(None, comparison.heading)])
    if output is not None or not sys.stdout.isatty():
        show_text(comparison.to_csv(), output)
    if picture is not None:
        comparison.plot(picture)


@click.command()
@click.argument("result_file", metavar="RESULT.nc")
@click.option("-o", "--output", required=True, metavar="FILE", help="A .png, .svg, .pdf or .gif file.")
@click.option(
    "--times",
    multiple=True,
    metavar="LIST",
    callback=options.word_list,
    help="The times or dates to show, as in 0,20,50.",
)
@options.picture_options
@_table_option
def plot(result_file: str, output: str, times: list[str] | None, table: str | None, **given: Any) -> None:
    """Draw a saved result."""
    check_writable(output, PICTURE_SUFFIXES)
    _chosen_table(read(result_file), table).plot(output, times=times, **options.take_choices(given))


def _check_outputs(
    output: str | None,
    picture: str | None,
    formats: Sequence[str] = RESULT_SUFFIXES,
    picture_formats: Sequence[str] = PICTURE_SUFFIXES,
) -> None:
    """Fail before the run, if a file can't be written or the library for it can't be loaded."""
    if output is not None:
        check_writable(output, formats)
        if suffix_of(output, formats) == ".nc":
            import slang.results.netcdf  # noqa: F401
    if picture is not None:
        check_writable(picture, picture_formats)
        require_matplotlib()


def _begin(
    model: str,
    space: str | None,
    method: str,
    given: dict[str, Any],
    also: frozenset[str],
    *outputs: str | None,
) -> tuple[Program, tuple[Diagnostic, ...]]:
    """Load the model, and say what a person should know before a long run, or one that fails."""
    program = options.program_of(model, space)
    request = make_request(method, given, program.calendar, also)
    remarks = options.checked_network(program, dict(request.params), *outputs, given["checkpoint"]).remarks
    seeded, seed_notes = with_seed(request)
    show_remarks(seed_notes)
    given["seed"] = seeded.options.seed
    return program, remarks


def _chosen_table(result: Result, name: str | None) -> Result:
    if name is None:
        return result
    if name not in result.tables:
        hint = did_you_mean(name, result.tables) or f"it has {', '.join(result.tables) or 'none'}"
        raise UsageError("E1301", f"this result has no table `{name}`", hint=hint)
    return result.tables[name]


def _choices(given: dict[str, Any], picture: str | None) -> dict[str, Any]:
    choices = options.take_choices(given)
    if choices and picture is None:
        flags = "--kind, --columns, --locations, --share, --count, --share-of, --log and --no-events"
        raise click.UsageError(f"{flags} choose what a picture shows, so they need --plot FILE")
    return choices


def _needs_locations(picture: str, choices: dict[str, Any]) -> bool:
    is_map = Path(picture).suffix.lower() == ".gif" or choices.get("kind") in ("map", "spacetime")
    return is_map or "locations" in choices
