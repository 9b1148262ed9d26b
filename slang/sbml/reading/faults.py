"""The faults that libSBML finds, and which of them leave a model's meaning as it is."""

from __future__ import annotations

from typing import Any, NamedTuple

import libsbml

_HARMLESS = {
    "notes and annotations": (*range(10400, 10500), *range(10800, 10900), *range(99400, 99500)),
    "labels": (10307, 10308, 10309, 10312, *range(10700, 10800)),
    "units": (
        *(10220, 10221, 10302, 10311, 10313, *range(10500, 10600), 20207, *range(20217, 20222), 20224),
        *(*range(20400, 20500), 20602, 20603, *range(20605, 20609), 20615, 20701, 21125, 21126, 99303),
    ),
    "order and empty lists": (20202, 20203, 21101, 21102, 21103, 21122, 21123, 21203, 21205),
    "the nesting and types of compartments and species": (*range(20501, 20511), 20612, 20613, 21107),
    "modifiers": (21105, 21117, 21121, 21131, 21151),
    "constraints": range(21001, 21010),
    "what has only one reading": (20705, 21124, 21202, 21206, 99301),
    "what the import itself refuses, where it is used": (*range(20301, 20308), 21111, 99302),
}
"""libSBML's codes, by what they are about."""
_HARMLESS_CODES = frozenset(code for codes in _HARMLESS.values() for code in codes)

_HEADINGS = (
    libsbml.CompLineNumbersUnreliable,
    libsbml.CompModelFlatteningFailed,
    libsbml.CompFlatModelNotValid,
)
"""These say only that other faults follow."""

_CHECKED = (libsbml.LIBSBML_CAT_IDENTIFIER_CONSISTENCY, libsbml.LIBSBML_CAT_GENERAL_CONSISTENCY)
_UNCHECKED = (
    libsbml.LIBSBML_CAT_MATHML_CONSISTENCY,
    libsbml.LIBSBML_CAT_SBO_CONSISTENCY,
    libsbml.LIBSBML_CAT_UNITS_CONSISTENCY,
    libsbml.LIBSBML_CAT_OVERDETERMINED_MODEL,
    libsbml.LIBSBML_CAT_MODELING_PRACTICE,
)


class Fault(NamedTuple):
    code: int
    reason: str
    line: int
    is_harmless: bool


def logged_faults(document: Any) -> list[Fault]:
    """Empties the document's log."""
    errors = map(document.getError, range(document.getNumErrors()))
    faults = [_fault(error) for error in errors if error.isError() or error.isFatal()]
    document.getErrorLog().clearLog()
    return sorted(faults, key=lambda fault: fault.code in _HEADINGS)


def inconsistencies(document: Any) -> list[Fault]:
    """libSBML stops at the first kind of check that fails, even harmlessly, so each kind has a turn."""
    faults = []
    for kind in _CHECKED:
        for other in (*_CHECKED, *_UNCHECKED):
            document.setConsistencyChecks(other, other == kind)
        document.checkConsistency()
        faults += logged_faults(document)
    return sorted(faults, key=lambda fault: fault.code in _HEADINGS)


def _fault(error: Any) -> Fault:
    detail = (error.getMessage().strip().splitlines() or ["Reference"])[-1].strip()
    reason = error.getShortMessage() if detail.startswith("Reference") else detail
    is_harmless = error.getErrorId() in _HARMLESS_CODES or error.getPackage() not in ("", "core", "comp")
    return Fault(error.getErrorId(), reason[:300], error.getLine(), is_harmless)
