"""SBML in and out. libSBML is an extra, and is loaded only when it is needed."""

from __future__ import annotations

from pathlib import Path

from slang.diagnostics import DataError, Diagnostic
from slang.network.records import Network

__all__ = ["export_sbml", "import_sbml"]


def import_sbml(path: Path, warnings: list[Diagnostic] | None = None) -> str:
    """The text of a `.sir` model with the same meaning. What can't be expressed is refused by name.

    Faults that leave the meaning as it is are named in the text's heading, and added to `warnings`.
    """
    _require_libsbml()
    from slang.sbml.reading.translate import translate

    text, found = translate(Path(path))
    if warnings is not None:
        warnings += found
    return text


def export_sbml(network: Network) -> str:
    """An SBML document of the network's fluid equations, with a copy of everything for each location."""
    _require_libsbml()
    from slang.sbml.writing.document import document_text

    return document_text(network)


def _require_libsbml() -> None:
    try:
        import libsbml  # noqa: F401
    except ImportError:
        hint = "pip install 'slang-compiler[sbml]', or pip install python-libsbml"
        raise DataError("E1201", "SBML needs libSBML, which is not installed", None, hint) from None
