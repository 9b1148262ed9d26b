"""The features of a GeoJSON file, a shapefile or a GeoPackage.

GDAL follows references to other files and to the network. So it sees no GeoJSON, whose `crs` may be a link,
and only checked copies of the other two, in a folder of their own.
"""

from __future__ import annotations

import io
import json
import re
import sqlite3
import tempfile
import zipfile
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from slang.data.files import LARGEST_FILE, Files
from slang.data.table import listed
from slang.data.text import excerpt
from slang.diagnostics import DataError, Span, did_you_mean
from slang.space.attributes import Locator, ObjectColumn
from slang.space.edge_tables import Given
from slang.space.extras import reading_with
from slang.space.limits import MOST_REGIONS, MOST_VERTICES, check_count

LARGEST_GEOJSON = 500_000_000
SIMPLIFY = "keep fewer regions, or simplify their outlines"

_SHAPEFILE, _SQLITE, _ZIP = b"\0\0\x27\x0a", b"SQLite format 3\0", b"PK\x03\x04"
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_JSON = re.compile(r"\s*(?:\[\s*)?\{")
_FEATURE = re.compile(r'"type"\s*:\s*"Feature"', re.I)


@dataclass(frozen=True, eq=False)
class Features:
    """`is_geographic` is None where the file does not say. `where` finds a feature in the file."""

    name: str
    geometries: np.ndarray
    properties: Sequence[ObjectColumn]
    is_geographic: bool | None
    unit: str | None = None
    where: Locator | None = None


@dataclass(frozen=True)
class _FeatureFinder:
    name: str
    text: str

    def __call__(self, row: int) -> Span | None:
        found = next((each for k, each in enumerate(_FEATURE.finditer(self.text)) if k == row), None)
        # In a file of one line, the feature's number says more.
        is_apart = found and self.text.find("\n", 0, found.start()) >= 0
        return excerpt(self.name, self.text, *found.span()) if found and is_apart else None


def read_features(files: Files, file: Given, layer: Given | None = None) -> Features | None:
    """None if the file is no map. Its content tells, not its name."""
    name, span = file
    if files.starts_with(name, span, _SQLITE):
        return _read_geopackage(name, files.binary(*file), layer, span)
    if files.starts_with(name, span, _ZIP):
        return _read_zipped(name, files.binary(*file), layer, span)
    if layer:
        raise DataError("E0423", f"`{name}` has no layers", layer[1], "leave out `layer`")
    if files.starts_with(name, span, _SHAPEFILE):
        return _read_shapefile(name, files.binary(*file), lambda suffix: files.beside(name, suffix), span)
    if name.casefold().endswith(_SIDECARS):
        raise DataError("E0423", f"`{name}` is only a part of a shapefile", span, "name the `.shp` file")
    if name in files.binaries and files.starts_with(name, span, b"{", b"["):
        _check_length(name, len(files.binaries[name]), span)  # Decoding takes three times the memory.
    return _read_geojson(name, files.text(*file), span) if _JSON.match(files.text(*file)) else None


def _check_length(name: str, length: int, span: Span | None) -> None:
    check_count(f"`{name}`", length, LARGEST_GEOJSON, "characters", span, "save it as a GeoPackage")


def _read_geojson(name: str, text: str, span: Span | None) -> Features:
    _check_length(name, len(text), span)
    check_count(
        f"`{name}`", sum(1 for _ in _FEATURE.finditer(text)), MOST_REGIONS, "features", span, SIMPLIFY
    )
    check_count(f"`{name}`", text.count("["), MOST_VERTICES, "vertices and rings", span, SIMPLIFY)
    with reading_with("shapely", name, "GeoJSON", span):
        document = _lower_keys(_parse_json(name, text))
        if "features" not in document and "geometry" not in document:
            kind = "TopoJSON" if "arcs" in document else "JSON without features"
            hint = "save it as a GeoJSON `FeatureCollection`"
            raise DataError("E0423", f"`{name}` is {kind}", span, hint)
        features = [_lower_keys(feature) for feature in document.get("features", [document])]
        check_count(f"`{name}`", len(features), MOST_REGIONS, "features", span, SIMPLIFY)
        where = _FeatureFinder(name, text)
        geometries = np.empty(len(features), dtype=object)
        for row, feature in enumerate(features):
            try:
                geometries[row] = _geometry(feature.get("geometry"))
            except Exception:
                message = f"the geometry of feature {row + 1:,} of `{name}` is damaged"
                hint = "a polygon is a list of rings, and a ring a list of at least four points"
                raise DataError("E0423", message, where(row) or span, hint) from None
        rows = [feature.get("properties") or {} for feature in features]
        columns = {key: [row.get(key) for row in rows] for key in {key: None for row in rows for key in row}}
        own_ids = [feature.get("id") for feature in features]
        if None not in own_ids and "id" not in map(str.casefold, columns):
            # As in GDAL, whole numbers there only count the features.
            are_names = any(isinstance(each, str) for each in own_ids)
            columns = (
                {"id": own_ids, **columns} if are_names else {**columns, "fid": columns.get("fid", own_ids)}
            )
        properties = [_property(name, key, values, where) for key, values in columns.items()]
        return Features(name, geometries, properties, *_declared_system(name, document, span), where)


def _parse_json(name: str, text: str) -> Any:
    """One object, a list of features, or a feature on each line."""
    decoder, values, position = json.JSONDecoder(strict=False, object_hook=_packed), [], 0
    try:
        while start := re.compile(r"\S").search(text, position):
            value, position = decoder.raw_decode(text, start.start())
            values += value if isinstance(value, list) else [value]
    except json.JSONDecodeError as error:
        position = min(error.pos, len(text) - 2)
        span = excerpt(name, text, position, position + 1)
        message = f"can't read `{name}` as GeoJSON: {error.msg.lower().removesuffix(' at')}"
        raise DataError("E0423", message, span, "mend it here, or export it again") from None
    return values[0] if len(values) == 1 else {"features": values}


def _packed(members: dict[str, Any]) -> dict[str, Any]:
    """Rings as arrays, as soon as they are parsed. Lists would take ten times the memory."""
    with suppress(KeyError, TypeError, ValueError):  # What is damaged is named later, with its feature.
        if members["type"] == "Polygon":
            members["coordinates"] = [np.array(ring, dtype=float) for ring in members["coordinates"]]
        elif members["type"] == "MultiPolygon":
            parts = members["coordinates"]
            members["coordinates"] = [[np.array(ring, dtype=float) for ring in part] for part in parts]
    return members


def _lower_keys(members: Any) -> dict[str, Any]:
    if not isinstance(members, dict):
        raise ValueError(f"`{members!s:.20}` stands where an object belongs")
    return {key.casefold(): value for key, value in members.items()}


def _geometry(written: Any) -> Any:
    import shapely
    from shapely.geometry import shape

    if written is None:
        return None
    members = _lower_keys(written)
    if "geometries" in members:
        return shapely.GeometryCollection([_geometry(part) for part in members["geometries"]])
    return shape(members)


def _declared_system(
    name: str, document: dict[str, Any], span: Span | None
) -> tuple[bool | None, str | None]:
    """Older GeoJSON may name its coordinate system, and GDAL still writes that of a projected map."""
    code = re.search(r"EPSG\W+(?:[\d.]+[:/])?(\d+)", json.dumps(document.get("crs")), re.I)
    if code is None or code[1] == "4326":
        return None, None
    return coordinate_system(name, f"EPSG:{code[1]}", span)


def coordinate_system(name: str, definition: str | None, span: Span | None) -> tuple[bool | None, str | None]:
    """Whether an EPSG code or a WKT text means degrees, and if not, its unit. None where it is unknown."""
    if not definition or "undefined" in definition[:40].casefold():
        return None, None
    with reading_with("rasterio", name, "a map", span):
        from rasterio import Env
        from rasterio.crs import CRS
        from rasterio.errors import CRSError

        code = re.fullmatch(r"EPSG:(\d+)", definition)
        with Env(), suppress(CRSError):
            system = CRS.from_epsg(int(code[1])) if code else CRS.from_wkt(definition)
            return system.is_geographic, system.linear_units if system.is_projected else None
    return None, None


def _property(name: str, key: str, values: Sequence[Any], where: Locator | None = None) -> ObjectColumn:
    return ObjectColumn(key, values, f"in `{name}`, `{key}` of feature", where)


def _read_zipped(name: str, raw: bytes, layer: Given | None, span: Span | None) -> Features | None:
    """A shapefile as it is downloaded. None for any other archive, which may be a workbook."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return None
    members = {
        each.filename.casefold(): each for each in archive.infolist() if "__MACOSX" not in each.filename
    }
    paths = {PurePosixPath(members[key].filename).stem: key[:-4] for key in members if key.endswith(".shp")}
    if not paths:
        return None
    path = paths[_chosen_layer(name, list(paths), layer, span)]
    parts = {suffix: members[path + suffix] for suffix in (".shp", *_SIDECARS) if path + suffix in members}
    size = sum(part.file_size for part in parts.values())
    check_count(f"`{name}`", size, LARGEST_FILE, "bytes once unzipped", span, SIMPLIFY)
    with reading_with("zipfile", name, "a zip archive", span):
        contents = {suffix: archive.read(part) for suffix, part in parts.items()}
    return _read_shapefile(name, contents[".shp"], contents.get, span)


def _read_shapefile(
    name: str, raw: bytes, beside: Callable[[str], bytes | None], span: Span | None
) -> Features:
    parts = {".shp": raw} | {suffix: part for suffix in _SIDECARS if (part := beside(suffix))}
    for suffix in (".shx", ".dbf"):
        if suffix not in parts:
            hint = "a shapefile is several files of one name: keep them together"
            raise DataError("E0423", f"there is no `{suffix}` file beside `{name}`", span, hint)
    check_count(f"`{name}`", len(raw) // 32, MOST_VERTICES, "or more vertices", span, SIMPLIFY)
    with reading_with("pyogrio", name, "a shapefile", span), tempfile.TemporaryDirectory() as folder:
        if not raw.startswith(_SHAPEFILE):
            raise ValueError("it does not start as one")
        if len(raw) < 2 * int.from_bytes(raw[24:28], "big"):
            raise ValueError("it is cut short")
        for suffix, part in parts.items():
            Path(folder, f"map{suffix}").write_bytes(part)
        return _read_layer(name, Path(folder, "map.shp"), None, span, _undeclared_encoding(parts))


def _undeclared_encoding(parts: dict[str, bytes]) -> str | None:
    """Without a `.cpg` file GDAL takes the properties for Latin-1, though they are often UTF-8."""
    records = parts[".dbf"][int.from_bytes(parts[".dbf"][8:10], "little") :]
    with suppress(UnicodeDecodeError):
        if ".cpg" not in parts and not records.decode().isascii():
            return "UTF-8"
    return None


def _read_geopackage(name: str, raw: bytes, layer: Given | None, span: Span | None) -> Features:
    with reading_with("pyogrio", name, "a GeoPackage", span), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "map.gpkg")
        path.write_bytes(raw)
        with closing(sqlite3.connect(path)) as database, database:
            # Views, triggers and virtual tables have no page of their own. They can open other files.
            database.execute("PRAGMA writable_schema = ON")
            database.execute("DELETE FROM sqlite_master WHERE type = 'trigger' OR coalesce(rootpage, 0) = 0")
        with closing(sqlite3.connect(path)) as database:
            query = "SELECT name FROM sqlite_master JOIN gpkg_geometry_columns ON name = table_name"
            layers = [found for (found,) in database.execute(query)]
        return _read_layer(name, path, _chosen_layer(name, layers, layer, span), span)


def _chosen_layer(name: str, layers: list[str], wanted: Given | None, span: Span | None) -> str:
    if not layers:
        raise DataError("E0423", f"`{name}` has no layer of features", span, "export the regions as a table")
    if wanted is None and len(layers) > 1:
        message = f"`{name}` has the layers {listed(layers)}"
        raise DataError("E0423", message, span, f'pick one, as in `layer = "{layers[0]}"`')
    for layer in layers:
        if wanted is None or layer.casefold() == wanted[0].casefold():
            return layer
    assert wanted is not None
    hint = did_you_mean(wanted[0], layers) or f"its layers are {listed(layers)}"
    raise DataError("E0423", f"`{name}` has no layer `{wanted[0]}`", wanted[1], hint)


def _read_layer(
    name: str, path: Path, layer: str | None, span: Span | None, encoding: str | None = None
) -> Features:
    import pyogrio

    about = pyogrio.read_info(path, layer=layer, force_feature_count=True)
    check_count(f"`{name}`", about["features"], MOST_REGIONS, "features", span, SIMPLIFY)
    meta, numbers, shapes, fields = pyogrio.raw.read(
        path, layer=layer, encoding=encoding, force_2d=True, return_fids=True, datetime_as_string=True
    )
    count = sum(len(shape) for shape in shapes if shape) // 16
    check_count(f"`{name}`", count, MOST_VERTICES, "vertices or so", span, SIMPLIFY)
    columns = dict(zip(meta["fields"], fields, strict=True))
    if about["fid_column"].casefold() == "id":
        columns = {"id": numbers, **columns}
    properties = [_property(name, key, values.tolist()) for key, values in columns.items()]
    with reading_with("shapely", name, "a map", span):
        from shapely import from_wkb

        geometries = from_wkb(shapes)
    return Features(name, geometries, properties, *coordinate_system(name, meta["crs"], span))
