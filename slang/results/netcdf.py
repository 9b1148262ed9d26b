"""Writes a result as a NetCDF-4 file.

Keys are dimensions with coordinates, and columns are variables, as any NetCDF reader expects. The rest
is in attributes, and in the groups `geometry` and `tables/NAME`.

All text is of fixed length. HDF5 keeps other text in a heap without checksums, where damage can hang it.
"""

from __future__ import annotations

import io
import json
import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from slang.data.calendar import Calendar
from slang.results.geometry import Geometry
from slang.results.libraries import loading
from slang.results.output import FileName, write_whole
from slang.results.provenance import Provenance
from slang.version import VERSION, code_hash

with loading("h5py", "NetCDF files and checkpoints"):
    import h5netcdf
    import h5py

if TYPE_CHECKING:
    from slang.results.result import Result

FORMAT_VERSION = 3
"""Format 2 says which Slang made a result, and identifies a checkpoint's job by what the user gave.

Format 3 has a calendar, the times of events, and the geometry of regions, rasters and named places.
"""

_GROUPS = ("geometry", "tables")
_AXES = {
    "links": ("link", "end"),
    "weights": ("link",),
    "coordinates": ("node", "axis"),
    "names": ("node",),
    "cells": ("node",),
    "points": ("point", "axis"),
    "starts": ("bound",),
    "locations": ("ring",),
}
"""The dimensions of a geometry's arrays."""
_VALUES_AT_ONCE = 1_000_000


def write(result: Result, path: FileName) -> None:
    # HDF5 copes badly with a full disk, and its locks fail on shared ones. So it only ever sees memory.
    image = io.BytesIO()
    with h5netcdf.File(image, "w") as file:
        file.attrs["slang_format_version"] = FORMAT_VERSION
        if result.provenance is None:  # as for a checkpoint
            _write_maker(file, VERSION, code_hash())
        _write_result(file, result)
    write_whole(path, [image.getbuffer()])


def _write_result(group: h5netcdf.Group, result: Result) -> None:
    stored = _stored_names([*result.keys, *result.columns])
    axes = tuple(stored[key] for key in result.keys)
    group.dimensions = dict(zip(axes, result.shape, strict=True))
    for key, labels in result.keys.items():
        axis = stored[key]
        if key == "time" and result.calendar is not None:
            _write_dates(group, axis, result.calendar, labels)
            stored[key] = _free_name("model_time", stored.values())
            _write_text(group, "coordinates", stored[key])
        _write_text(_write_array(group, stored[key], (axis,), labels), "long_name", key)
    for name, values in result.columns.items():
        _write_text(_write_array(group, stored[name], axes, values), "long_name", name)
    _write_json(group, "keys", {key: stored[key] for key in result.keys})
    _write_json(group, "columns", {name: stored[name] for name in result.columns})
    _write_json(group, "stats", dict(result.stats))
    _write_json(group, "notes", [asdict(note) for note in result.notes])
    _write_json(group, "events", [asdict(event) for event in result.events])
    if result.calendar is not None:
        _write_text(group, "calendar_start", result.calendar.start.isoformat())
        _write_text(group, "calendar_unit", result.calendar.unit)
    if result.provenance is not None:
        _write_provenance(group, result.provenance)
    if result.geometry is not None:
        _write_geometry(group.create_group("geometry"), result.geometry)
    if result.tables:
        tables = group.create_group("tables")
        names = _stored_names(result.tables)
        _write_json(tables, "names", names)
        for name, table in result.tables.items():
            _write_result(tables.create_group(names[name]), table)


def _write_dates(group: h5netcdf.Group, axis: str, calendar: Calendar, times: np.ndarray) -> None:
    """A time coordinate by the CF conventions. These have no weeks, and their years are all of one length."""
    seconds = (calendar.moments(times) - np.datetime64(calendar.start)).astype(np.int64)
    days, rest = np.divmod(seconds, 86_400)
    unit, values = ("seconds", seconds) if rest.any() else ("days", days)
    variable = _write_array(group, axis, (axis,), values)
    _write_text(variable, "units", f"{unit} since {calendar.start.isoformat()}")
    _write_text(variable, "calendar", "proleptic_gregorian")
    _write_text(variable, "standard_name", "time")
    _write_text(variable, "axis", "T")


def _stored_names(names: Iterable[str]) -> dict[str, str]:
    """For each name, one that NetCDF allows. It is nearly always the same."""
    stored = {}
    taken = set(_GROUPS)
    for name in names:
        allowed = re.sub(r"^\W|[/\x00-\x1f\x7f]|\s$|^$", "_", unicodedata.normalize("NFC", name))
        stored[name] = _free_name(allowed, taken)
        taken.add(stored[name])
    return stored


def _free_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _write_array(group: h5netcdf.Group, name: str, axes: tuple[str, ...], values: np.ndarray) -> Any:
    if values.dtype.kind in "UOT":
        return _write_letters(group, name, axes, values)
    if values.ndim == 0 or values.size == 0:
        return group.create_variable(name, axes, data=values)
    # A slab at a time lets Ctrl-C in. The checksum turns a damaged number into an error.
    chunks = _slab(values.shape)
    packing = {"compression": "gzip", "compression_opts": 1, "fletcher32": True}
    variable = group.create_variable(name, axes, values.dtype, chunks=chunks, **packing)
    for corner in np.ndindex(*(-(-size // step) for size, step in zip(values.shape, chunks, strict=True))):
        slab = tuple(
            slice(k * step, min((k + 1) * step, size))
            for k, step, size in zip(corner, chunks, values.shape, strict=True)
        )
        variable[slab] = values[slab]
    return variable


def _write_letters(group: h5netcdf.Group, name: str, axes: tuple[str, ...], texts: np.ndarray) -> Any:
    encoded = np.array([_encoded(text) for text in texts.ravel().tolist()], dtype=bytes)
    letters = f"{name} letter"
    group.dimensions[letters] = encoded.itemsize
    variable = _write_array(group, name, (*axes, letters), encoded.view("S1").reshape(*texts.shape, -1))
    _write_text(variable, "_Encoding", "utf-8")
    return variable


def _slab(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The largest part of an array that is handled at once, with its last axes as whole as can be."""
    sizes: list[int] = []
    left = _VALUES_AT_ONCE
    for size in reversed(shape):
        sizes.insert(0, min(size, left))
        left //= sizes[0]
    return tuple(sizes)


def _write_provenance(group: h5netcdf.Group, provenance: Provenance) -> None:
    _write_text(group, "model_name", provenance.model_name)
    _write_text(group, "model_text", provenance.model_text)
    _write_text(group, "method", provenance.method)
    if provenance.seed is not None and abs(provenance.seed) < 2**63:
        group.attrs["seed"] = provenance.seed
    elif provenance.seed is not None:
        _write_text(group, "seed", str(provenance.seed))
    _write_json(group, "parameters", dict(provenance.parameters))
    _write_json(group, "options", dict(provenance.options))
    _write_json(group, "agents", provenance.agents)
    group.attrs["locations"] = provenance.locations
    if provenance.slang_version and provenance.code_hash:
        _write_maker(group, provenance.slang_version, provenance.code_hash)


def _write_maker(group: h5netcdf.Group, version: str, code: str) -> None:
    _write_text(group, "slang_version", version)
    _write_text(group, "slang_code_hash", code)


def _write_geometry(group: h5netcdf.Group, geometry: Geometry) -> None:
    for name, value in vars(geometry).items():
        if isinstance(value, np.ndarray):
            sizes = zip(_AXES[name], value.shape, strict=True)
            group.dimensions.update({axis: size for axis, size in sizes if axis not in group.dimensions})
            _write_array(group, name, _AXES[name], value)
        elif value is not None:
            group.attrs[name] = int(value) if isinstance(value, bool) else value


def _encoded(text: str) -> bytes:
    """A file's name may hold what is no Unicode."""
    return text.encode(errors="replace")


def _write_text(owner: h5netcdf.Group | h5netcdf.Variable, name: str, text: str) -> None:
    encoded = _encoded(text)
    owner.attrs[name] = np.array(encoded, dtype=h5py.string_dtype(length=len(encoded) or 1))


def _write_json(group: h5netcdf.Group, name: str, value: Any) -> None:
    _write_text(group, name, json.dumps(value, default=lambda from_numpy: from_numpy.tolist()))
