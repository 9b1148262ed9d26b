"""Reads a result from a NetCDF file of this format, or of an earlier one."""

from __future__ import annotations

import json
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from slang.data.calendar import Calendar
from slang.diagnostics import DataError, Diagnostic, SlangError, Source, Span
from slang.results.events import EventTimes
from slang.results.geometry import Geometry, Lattice, Nodes, Raster, Regions
from slang.results.netcdf import FORMAT_VERSION, h5py
from slang.results.output import FileName
from slang.results.provenance import Provenance
from slang.results.result import Result

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SAVE_HINT = "Slang reads the files that `slang run -o NAME.nc` and `result.save` write"


def read(path: FileName) -> Result:
    """The result that was saved in a `.nc` file."""
    try:
        stream = Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise DataError("E1104", f"can't read `{path}`: {str(error.strerror).lower()}") from None
    with stream:
        try:
            if stream.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
                raise _foreign(path)
            with h5py.File(stream, "r") as file:
                _check_version(file, path)
                return _read_result(file)
        except SlangError:
            raise
        except Exception as error:  # Damage shows as almost any kind of exception.
            raise DataError(
                "E1104", f"`{path}` is damaged or cut short", hint="copy it again, or repeat the run"
            ) from error


def _foreign(path: FileName) -> DataError:
    return DataError("E1104", f"`{path}` is not a result that Slang saved as NetCDF", hint=_SAVE_HINT)


def _check_version(file: h5py.File, path: FileName) -> None:
    if "slang_format_version" not in file.attrs:
        raise _foreign(path)
    version = _integer(file, "slang_format_version")
    if version > FORMAT_VERSION:
        raise DataError(
            "E1105",
            f"`{path}` has format version {version}, and this Slang reads up to version {FORMAT_VERSION}",
            hint="upgrade Slang",
        )


def _read_result(group: h5py.Group) -> Result:
    table_names = _read_json(group["tables"], "names") if "tables" in group else {}
    result = Result(
        keys={key: _read_array(group[stored]) for key, stored in _read_json(group, "keys").items()},
        columns={name: _read_array(group[stored]) for name, stored in _read_json(group, "columns").items()},
        stats=_read_json(group, "stats"),
        tables={name: _read_result(group["tables"][stored]) for name, stored in table_names.items()},
        notes=tuple(_note(**fields) for fields in _read_json(group, "notes")),
        provenance=_read_provenance(group) if "method" in group.attrs else None,
        geometry=_read_geometry(group["geometry"]) if "geometry" in group else None,
        calendar=_read_calendar(group) if "calendar_start" in group.attrs else None,
        events=_read_events(group) if "events" in group.attrs else (),
    )
    if any(values.shape != result.shape for values in result.columns.values()):
        raise ValueError("a column does not fit the keys")
    return result


def _read_array(variable: h5py.Dataset) -> np.ndarray:
    values = variable[...]
    if values.dtype.kind == "S":
        return np.strings.decode(values.view(f"S{values.shape[-1]}")[..., 0], "utf-8")
    return values


def _read_provenance(group: h5py.Group) -> Provenance:
    return Provenance(
        model_name=_text(group, "model_name"),
        model_text=_text(group, "model_text"),
        method=_text(group, "method"),
        seed=_integer(group, "seed") if "seed" in group.attrs else None,
        parameters=_read_json(group, "parameters"),
        options=_read_json(group, "options"),
        agents=tuple(_read_json(group, "agents")),
        locations=_integer(group, "locations"),
        slang_version=_text(group, "slang_version") if "slang_version" in group.attrs else None,
        code_hash=_text(group, "slang_code_hash") if "slang_code_hash" in group.attrs else None,
    )


def _read_geometry(group: h5py.Group) -> Geometry:
    def array(name: str) -> Any:
        return _read_array(group[name]) if name in group else None

    is_geographic = "is_geographic" in group.attrs and bool(_integer(group, "is_geographic"))
    if "links" in group:
        return Nodes(array("coordinates"), array("links"), array("weights"), is_geographic, array("names"))
    if "points" in group:
        return Regions(array("points"), array("starts"), array("locations"), is_geographic, array("names"))
    shape = _integer(group, "rows"), _integer(group, "cols")
    if "cells" in group:
        return Raster(*shape, array("cells"), np.asarray(group.attrs["stretch"]).item())
    return Lattice(*shape)


def _read_calendar(group: h5py.Group) -> Calendar:
    return Calendar(date.fromisoformat(_text(group, "calendar_start")), _text(group, "calendar_unit"))


def _read_events(group: h5py.Group) -> tuple[EventTimes, ...]:
    return tuple(EventTimes(e["text"], tuple(e["times"]), e["scenario"]) for e in _read_json(group, "events"))


def _note(code: str | None, message: str, span: Mapping[str, Any] | None, hint: str | None) -> Diagnostic:
    place = None if span is None else Span(Source(**span["source"]), span["start"], span["end"])
    return Diagnostic(code, message, place, hint)


def _read_json(group: h5py.Group, name: str) -> Any:
    return json.loads(_text(group, name))


def _text(group: h5py.Group, name: str) -> str:
    value = group.attrs[name]
    return value if isinstance(value, str) else value.decode()


def _integer(group: h5py.Group, name: str) -> int:
    return int(np.asarray(group.attrs[name]).item())
