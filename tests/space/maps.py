"""Made-up maps and rasters, saved in each format."""

import json
import warnings

import numpy as np
import pytest

shapely = pytest.importorskip("shapely")
pyogrio = pytest.importorskip("pyogrio")
rasterio = pytest.importorskip("rasterio")


def save_map(path, regions, crs="EPSG:4326", layer=None, **columns):
    """`regions` are polygons by name."""
    if path.suffix == ".geojson":
        features = [
            {
                "type": "Feature",
                "properties": {"name": name, **{key: values[k] for key, values in columns.items()}},
                "geometry": shapely.geometry.mapping(polygon),
            }
            for k, (name, polygon) in enumerate(regions.items())
        ]
        system = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
        path.write_text(json.dumps({"type": "FeatureCollection", **system, "features": features}, indent=1))
        return
    fields = [np.array(list(regions), dtype=object), *map(np.array, columns.values())]
    with warnings.catch_warnings(action="ignore"):
        shapes = shapely.to_wkb(list(regions.values()))
        options = {"crs": crs, "layer": layer, "geometry_type": "MultiPolygon", "promote_to_multi": True}
        pyogrio.raw.write(path, shapes, fields, ["name", *columns], **options)


def projected(regions, target, source="EPSG:4326"):
    from rasterio.warp import transform

    def move(points):
        return np.column_stack(transform(source, target, *points.T))

    return {name: shapely.transform(polygon, move) for name, polygon in regions.items()}


def save_geotiff(path, bands, corner=(1000, 5000), size=30, crs="EPSG:32631", nodata=-1):
    bands = np.array(bands, ndmin=3)
    count, height, width = bands.shape
    place = rasterio.Affine(size, 0, corner[0], 0, -size, corner[1])
    with rasterio.open(path, "w", "GTiff", width, height, count, crs, place, bands.dtype, nodata) as image:
        image.write(bands)
