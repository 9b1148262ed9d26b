"""The commands that turn one text into another: compile and import."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from slang.cli import options
from slang.cli.terminal import show_remarks, show_text
from slang.diagnostics import Diagnostic
from slang.methods.table import METHODS
from slang.model import derive
from slang.network.records import Network
from slang.results.output import check_apart, check_writable

_FORMS = ("network", *(name for name, method in METHODS.items() if method.equations or method.source), "sbml")
_FORMAT_OF_SUFFIX = {".tex": "latex", ".py": "python"}


@click.command("compile")
@options.model_options
@click.option("--to", "form", required=True, type=click.Choice(_FORMS), help="What to print.")
@click.option(
    "--format",
    "notation",
    type=click.Choice(["text", "latex", "python"]),
    help="Default: text, or what the ending .tex or .py of FILE says.",
)
@options.closure_options
@click.option("-o", "--output", metavar="FILE", help="Write to a file.")
def compile_model(
    model: str,
    params: dict[str, Any],
    space: str | None,
    form: str,
    notation: str | None,
    output: str | None,
    **given: Any,
) -> None:
    """Print a model's reaction network, equations or generated code."""
    if output is not None:
        check_writable(output)
    network = options.checked_network(options.program_of(model, space), params, output)
    if form in METHODS and METHODS[form].equations:
        notation = notation or _FORMAT_OF_SUFFIX.get(Path(output or "").suffix.lower(), "text")
        show_text(getattr(derive(network, "equations", form, given), notation)(), output)
    else:
        show_text(_single_form(network, form, notation, given), output)


def _single_form(network: Network, form: str, notation: str | None, given: dict[str, Any]) -> str:
    if notation not in (None, "text", "python" if form in METHODS else None):
        raise click.UsageError(f"--to {form} has no --format {notation}")
    if form in METHODS:
        return derive(network, "source", form, given)
    if unused := [name for name, value in given.items() if value not in (None, ())]:
        raise click.UsageError(f"--to {form} has no use for --{unused[0]}")
    if form == "network":
        return str(network)
    from slang.sbml import export_sbml

    return export_sbml(network)


@click.command("import")
@click.argument("file", metavar="FILE.xml", type=click.Path(path_type=Path))
@click.option("-o", "--output", metavar="FILE.sir", help="Write to a file.")
def import_model(file: Path, output: str | None) -> None:
    """Turn an SBML file into a model."""
    from slang.sbml import import_sbml

    if output is not None:
        check_writable(output)
    check_apart([output], [file])
    warnings: list[Diagnostic] = []
    text = import_sbml(file, warnings)
    show_remarks(warnings)
    show_text(text, output)
