"""Where a population lives: locations, the edges between them, and the data on both."""

from slang.space.base import OUTSIDE, Edges, Space
from slang.space.raster import Raster
from slang.space.regular import Complete, Grid

__all__ = ["OUTSIDE", "Complete", "Edges", "Grid", "Raster", "Space"]
