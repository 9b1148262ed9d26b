"""A model that `comp` puts together from others, as one flat model."""

from __future__ import annotations

import re
from typing import Any

import libsbml

from slang.sbml.reading.document import Document
from slang.sbml.reading.faults import logged_faults

_MOST_ELEMENTS = 50_000
_DEEPEST = 30

Trail = tuple[tuple[Document, str], ...]
"""The models that one lies within, each by its file and its id."""


def flatten(document: Document) -> None:
    """A submodel's ids get its own in front, as in `cell1__A`."""
    if "comp" not in document.packages or document.model.getPlugin("comp") is None:
        return
    survey = _Survey(document)
    if survey.size(document, document.model, ()) > _MOST_ELEMENTS:
        raise document.refusal(f"submodels with over {_MOST_ELEMENTS:,} elements in all", document.model)
    document.sbml.setLocationURI(f"file:{document.path.absolute()}")
    document.check_consistency()
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)
    options.addOption("abortIfUnflattenable", "none")
    has_failed = document.sbml.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS
    document.judge(logged_faults(document.sbml))
    if has_failed:
        raise document.damaged("its submodels can't be put together", document.model.getLine())
    for other in survey.files.values():
        if other is not document:
            document.has_own_lines = False
            document.warnings += other.warnings


class _Survey:
    """Follows the submodels before libSBML does, which would not survive a circle or an unsafe file."""

    def __init__(self, main: Document) -> None:
        self.files = {main.path.resolve(): main}
        self._sizes: dict[tuple[Document, str], int] = {}

    def size(self, document: Document, model: Any, within: Trail) -> int:
        """How many elements the model has, with those of its submodels."""
        parts = model.getPlugin("comp")
        submodels = parts.getListOfSubmodels() if parts else ()
        inner = (self._size_of(document, each.getModelRef(), each, within) for each in submodels)
        return 1 + model.getListOfAllElements().getSize() + sum(inner)

    def _size_of(self, document: Document, name: str, user: Any, within: Trail) -> int:
        key = document, name
        if key in within or len(within) > _DEEPEST:
            reason = f"the model `{name}` contains itself, or is nested over {_DEEPEST} deep"
            raise document.damaged(reason, user.getLine())
        if key not in self._sizes:
            self._sizes[key] = self._measure(document, name, user, (*within, key))
        return self._sizes[key]

    def _measure(self, document: Document, name: str, user: Any, within: Trail) -> int:
        library = document.sbml.getPlugin("comp")
        if name == document.model.getId():
            return self.size(document, document.model, within)
        if library and (model := library.getModelDefinition(name)) is not None:
            return self.size(document, model, within)
        if library and (external := library.getExternalModelDefinition(name)) is not None:
            other = self._file(document, external)
            return self._size_of(other, external.getModelRef() or other.model.getId(), other.model, within)
        raise document.damaged(f"the model `{name}` is not defined", user.getLine())

    def _file(self, document: Document, external: Any) -> Document:
        source = external.getSource()
        if re.match(r"(?!file:)[\w+.-]{2,}:", source):
            hint = "save that file beside this one, and give its name as the `source`"
            raise document.refusal(f"a submodel at `{source}`", external, hint)
        path = document.path.parent / source.removeprefix("file:")
        if not path.is_file():
            raise document.damaged(f"the file `{source}` of a submodel is missing", external.getLine())
        if path.resolve() not in self.files:
            self.files[path.resolve()] = Document(path)
        return self.files[path.resolve()]
