"""A result as a NetCDF-4 file, and back.

Keys are dimensions with coordinates, and columns are variables, as any NetCDF reader expects. The rest
is in attributes, and in the groups `geometry` and `tables/NAME`.

All text is of fixed length. HDF5 keeps other text in a heap without checksums, where damage can hang it.
"""

from __future__ import annotations

import io
import json
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from slang.diagnostics import DataError, Diagnostic, SlangError, Source, Span
from slang.results.geometry import Geometry, Lattice, Nodes
from slang.results.output import FileName, whole_file
from slang.results.provenance import Provenance
from slang.results.result import Result

FORMAT_VERSION = 1

_GROUPS = ("geometry", "tables")
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_VALUES_AT_ONCE = 1_000_000
_SAVE_HINT = "Slang reads the files that `slang run -o NAME.nc` and `result.save` write"


def write(result: Result, path: FileName) -> None:
    # HDF5 copes badly with a full disk, and its locks fail on shared ones. So it only ever sees memory.
    image = io.BytesIO()
    with h5netcdf.File(image, "w") as file:
        file.attrs["slang_format_version"] = FORMAT_VERSION
        _write_result(file, result)
    with whole_file(path) as draft:
        draft.write_bytes(image.getbuffer())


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


def _write_result(group: h5netcdf.Group, result: Result) -> None:
    stored = _stored_names([*result.keys, *result.columns])
    axes = tuple(stored[key] for key in result.keys)
    group.dimensions = dict(zip(axes, result.shape, strict=True))
    for key, labels in result.keys.items():
        _write_text(_write_array(group, stored[key], (stored[key],), labels), "long_name", key)
    for name, values in result.columns.items():
        _write_text(_write_array(group, stored[name], axes, values), "long_name", name)
    _write_json(group, "keys", {key: stored[key] for key in result.keys})
    _write_json(group, "columns", {name: stored[name] for name in result.columns})
    _write_json(group, "stats", dict(result.stats))
    _write_json(group, "notes", [asdict(note) for note in result.notes])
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
    )
    if any(values.shape != result.shape for values in result.columns.values()):
        raise ValueError("a column does not fit the keys")
    return result


def _stored_names(names: Iterable[str]) -> dict[str, str]:
    """For each name, one that NetCDF allows. It is nearly always the same."""
    stored = {}
    taken = set(_GROUPS)
    for name in names:
        allowed = re.sub(r"^\W|[/\x00-\x1f\x7f]|\s$|^$", "_", unicodedata.normalize("NFC", name))
        while allowed in taken:
            allowed += "_"
        stored[name] = allowed
        taken.add(allowed)
    return stored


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
    room = _VALUES_AT_ONCE
    for size in reversed(shape):
        sizes.insert(0, min(size, room))
        room //= sizes[0]
    return tuple(sizes)


def _read_array(variable: h5py.Dataset) -> np.ndarray:
    values = variable[...]
    if values.dtype.kind == "S":
        return np.strings.decode(values.view(f"S{values.shape[-1]}")[..., 0], "utf-8")
    return values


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
    )


def _write_geometry(group: h5netcdf.Group, geometry: Geometry) -> None:
    if isinstance(geometry, Lattice):
        group.attrs.update(asdict(geometry))
        return
    group.dimensions = {"link": len(geometry.links), "end": 2}
    _write_array(group, "links", ("link", "end"), geometry.links)
    if geometry.coordinates is not None:
        group.dimensions.update({"node": len(geometry.coordinates), "axis": 2})
        _write_array(group, "coordinates", ("node", "axis"), geometry.coordinates)


def _read_geometry(group: h5py.Group) -> Geometry:
    if "links" not in group:
        return Lattice(_integer(group, "rows"), _integer(group, "cols"))
    return Nodes(group["coordinates"][...] if "coordinates" in group else None, group["links"][...])


def _note(code: str | None, message: str, span: Mapping[str, Any] | None, hint: str | None) -> Diagnostic:
    place = None if span is None else Span(Source(**span["source"]), span["start"], span["end"])
    return Diagnostic(code, message, place, hint)


def _encoded(text: str) -> bytes:
    """A file's name may hold what is no Unicode."""
    return text.encode(errors="replace")


def _write_text(owner: h5netcdf.Group | h5netcdf.Variable, name: str, text: str) -> None:
    encoded = _encoded(text)
    owner.attrs[name] = np.array(encoded, dtype=h5py.string_dtype(length=len(encoded) or 1))


def _write_json(group: h5netcdf.Group, name: str, value: Any) -> None:
    _write_text(group, name, json.dumps(value, default=lambda from_numpy: from_numpy.tolist()))


def _read_json(group: h5py.Group, name: str) -> Any:
    return json.loads(_text(group, name))


def _text(group: h5py.Group, name: str) -> str:
    value = group.attrs[name]
    return value if isinstance(value, str) else value.decode()


def _integer(group: h5py.Group, name: str) -> int:
    return int(np.asarray(group.attrs[name]).item())
