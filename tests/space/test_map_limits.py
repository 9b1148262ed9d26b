"""The limits are lowered, so that small maps pass them."""

import json
import zipfile
from pathlib import Path

import pytest

from slang.data import files
from slang.diagnostics import DataError
from slang.space import map_files
from tests.space.maps import pyogrio, save_map, shapely
from tests.space.spaces import space

NAMES = ["m.geojson", "m.shp", "m.gpkg", "m.zip"]


@pytest.fixture(autouse=True)
def _maps(tmp_path, monkeypatch):
    """Ten regions of 401 vertices."""
    monkeypatch.chdir(tmp_path)
    discs = {f"r{k}": shapely.Point(3 * k, 0).buffer(1, quad_segs=100) for k in range(10)}
    for name in NAMES[:-1]:
        save_map(Path(name), discs)
    with zipfile.ZipFile("m.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for suffix in ("shp", "shx", "dbf"):
            archive.write(f"m.{suffix}")


def forbid(monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail(f"`{name}` was reached"))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("limit", "low", "enough"), [("MOST_REGIONS", 9, 10), ("MOST_VERTICES", 4000, 4100)])
def test_too_large_a_map_is_refused_before_its_shapes_are_made(monkeypatch, name, limit, low, enough):
    monkeypatch.setattr(map_files, limit, enough)
    assert space("regions", name).size == 10
    monkeypatch.setattr(map_files, limit, low)
    forbid(monkeypatch, json.JSONDecoder, "raw_decode")
    forbid(monkeypatch, shapely, "from_wkb")
    if limit == "MOST_REGIONS":
        forbid(monkeypatch, pyogrio.raw, "read")
    with pytest.raises(DataError, match=f"(?s)E0403.*limit is {low:,}.*simplify"):
        space("regions", name)


def test_too_long_a_file_is_refused_before_it_is_decoded_or_unzipped(monkeypatch):
    for limit in ("LARGEST_GEOJSON", "LARGEST_FILE"):
        monkeypatch.setattr(map_files, limit, 60_000)
    forbid(monkeypatch, files, "decode")
    forbid(monkeypatch, zipfile.ZipFile, "read")
    for name in ("m.geojson", "m.zip"):
        with pytest.raises(DataError, match=r"E0403.*limit is 60,000"):
            space("regions", name)
