"""`raster(...)`: a file of cells in any format, as a space or as another layer of one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from slang.data.files import Files
from slang.diagnostics import DataError, Diagnostic, Span
from slang.space.ascii_grids import USUAL_NODATA, read_ascii_grid
from slang.space.base import Cells, Space
from slang.space.extras import reading_with
from slang.space.limits import check_cells
from slang.space.map_files import coordinate_system
from slang.space.raster import Georeference, Raster
from slang.space.raster_cells import FLOAT32_END, Layer, are_nodata
from slang.space.raster_tables import read_raster_table
from slang.space.regular import Grid

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_MISALIGNED = 0.05
"""The part of a cell by which two layers may differ in where they are."""


@dataclass(frozen=True)
class RasterFile:
    """A file's name, where the model gives it, and the options that say how to read it."""

    name: str
    span: Span | None
    sheet: str | None = None
    band: int | None = None
    nodata: float | None = None


def read_layer(files: Files, file: RasterFile) -> Layer:
    name, span = file.name, file.span
    if files.starts_with(name, span, *_TIFF):
        layer = _read_geotiff(files.binary(name, span), file)
    elif file.band is not None:
        raise DataError("E0424", f"`{name}` is no GeoTIFF, so it has no bands", span, "leave out `band`")
    elif files.is_workbook(name, span) or file.sheet is not None:
        layer = read_raster_table(*files.sheet_text(name, span, file.sheet), is_sheet=True)
    elif grid := read_ascii_grid(name, files.text(name, span)):
        layer = _with_coordinate_system(grid, files, file)
    else:
        layer = read_raster_table(name, files.text(name, span))
    values = layer.values
    if file.nodata is not None:
        values[are_nodata(values, file.nodata)] = np.nan
    elif (suspects := values[(values == USUAL_NODATA) | (np.abs(values) >= 0.999 * FLOAT32_END)]).size:
        message = f"cells of `{name}` hold {suspects[0]:.8g}, which is taken as a value"
        warning = Diagnostic("W0411", message, span, f"if they are holes, write `nodata = {suspects[0]:.8g}`")
        layer = replace(layer, notes=[*layer.notes, warning])
    if np.isnan(values).all():
        raise DataError("E0424", f"`{name}` has only holes", span, "a cell with a number is a location")
    return layer


def values_at(space: Space, layer: Layer, file: RasterFile) -> np.ndarray:
    """The layer's value at each location."""
    cells = Cells(space.rows, space.cols, np.arange(space.size)) if isinstance(space, Grid) else space.cells
    if cells is None:
        message = f"a layer needs a raster or a grid, and this is {space.description}"
        raise DataError("E0425", message, file.span, "for values by place, use `place.` or a `table`")
    rows, cols = np.divmod(cells.numbers, cells.cols)
    height, width = layer.values.shape
    # A spreadsheet does not keep the holes at the bottom and the right.
    is_trimmed = (
        layer.georeference is None and rows.max() < height <= cells.rows and cols.max() < width <= cells.cols
    )
    if (height, width) != (cells.rows, cells.cols) and not is_trimmed:
        message = (
            f"`{file.name}` has {height:,} x {width:,} cells, and the space {cells.rows:,} x {cells.cols:,}"
        )
        raise DataError("E0425", message, file.span, "a layer has the rows and columns of the space")
    if isinstance(space, Raster) and space.georeference and layer.georeference:
        corners = np.array([0, height, 0]), np.array([0, 0, width])
        apart = np.abs(space.georeference.points(*corners) - layer.georeference.points(*corners)).max()
        if apart > _MISALIGNED * space.spacing:
            message = f"`{file.name}` covers other ground than the space's raster"
            raise DataError("E0425", message, file.span, "resample it to the same corner and size of cell")
    values = layer.values[rows, cols]
    if (holes := np.flatnonzero(np.isnan(values))).size:
        row, col = int(rows[holes[0]]), int(cols[holes[0]])
        message = f"`{file.name}` has a hole at row {row}, col {col} (from 0), where the space has a cell"
        span = layer.where(row) if layer.where else file.span
        raise DataError("E0425", message, span, "give it a value, or make it a hole in the space too")
    return values


def _with_coordinate_system(layer: Layer, files: Files, file: RasterFile) -> Layer:
    """That of an ASCII grid is in a `.prj` file beside it."""
    if layer.georeference is None or not (raw := files.beside(file.name, ".prj")):
        return layer
    definition = raw.decode("utf-8-sig", "replace").strip().upper()
    is_geographic = definition.startswith(("GEOG", "GEOD")) or definition.split()[:2] == [
        "PROJECTION",
        "GEOGRAPHIC",
    ]
    return replace(layer, georeference=replace(layer.georeference, is_geographic=is_geographic))


def _read_geotiff(raw: bytes, file: RasterFile) -> Layer:
    name, span = file.name, file.span
    with reading_with("rasterio", name, "a GeoTIFF", span):
        from rasterio import Env, MemoryFile

        # From memory and with one driver, so that GDAL is led to no other file.
        alone = Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED="NO")
        with alone, MemoryFile(raw) as memory, memory.open(driver="GTiff") as image:
            bands = image.count - (image.count > 1 and image.colorinterp[-1].name == "alpha")
            if (file.band is None and bands > 1) or (file.band or 1) > bands:
                message = f"`{name}` has {bands} band{'s' * (bands > 1)}"
                raise DataError("E0424", message, span, "pick one, as in `band = 1`")
            band = file.band or 1
            check_cells(name, image.height * image.width, span)
            check_cells(name, int(np.prod(image.block_shapes[band - 1])) * image.count, span)
            if image.dtypes[band - 1].startswith("complex"):
                raise ValueError("its cells are complex numbers")
            values = image.read(band, out_dtype=float)
            values[image.read_masks(band) == 0] = np.nan
            values *= image.scales[band - 1]
            values += image.offsets[band - 1]
            place, system = image.transform, image.crs and image.crs.to_wkt()
        if np.isinf(values).any():
            raise ValueError("row {}, col {} is infinite".format(*np.argwhere(np.isinf(values))[0]))
    if place.is_identity:
        return Layer(values)
    is_geographic, unit = coordinate_system(name, system, span)
    steps = (place.c, place.f), (place.a, place.d), (place.b, place.e)
    return Layer(values, Georeference(*steps, bool(is_geographic), unit))
