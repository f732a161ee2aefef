"""Small georeferenced files for the tests."""

import itertools

import numpy as np
import rasterio

UTM = (500_000, 6_000_000)  # the north-west corner
GRIDS = list(itertools.product([False, True], repeat=3))  # rows reversed, columns reversed, and then transposed


def on_grid(north_up, grid, height=10, width=10, corner=UTM):
    """The same map stored in another order, and its geotransform."""
    rows_reversed, columns_reversed, transposed = grid
    rows, columns = north_up.shape
    x, y = corner
    down, across = -height, width
    stored = north_up
    if rows_reversed:
        stored, y, down = stored[::-1], y - rows * height, height
    if columns_reversed:
        stored, x, across = stored[:, ::-1], x + columns * width, -width
    if transposed:
        return stored.T, rasterio.Affine(0, across, x, down, 0, y)
    return stored, rasterio.Affine(across, 0, x, 0, down, y)


def write_raster(path, values, transform=None, crs="EPSG:32633", driver="GTiff", **options):
    bands = values if values.ndim == 3 else values[None]
    count, rows, columns = bands.shape
    if transform is None:
        _, transform = on_grid(bands[0], GRIDS[0])
    options.setdefault("dtype", bands.dtype)
    options["dtype"] = np.dtype(options["dtype"]).name
    with rasterio.open(path, "w", driver, columns, rows, count, crs, transform, **options) as raster:
        raster.write(bands)
    return str(path)
