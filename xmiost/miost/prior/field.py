"""A quantity that varies smoothly over a tile."""

from dataclasses import dataclass

import numpy as np

from ...earth.sphere import Plane


@dataclass(frozen=True)
class SmoothField:
    """Values on a raster of the tile's plane. They are interpolated linearly, and held constant beyond it."""

    plane: Plane
    origin: np.ndarray  # y and x of the raster's corner, in km
    cell: float  # km
    values: np.ndarray

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        from scipy.ndimage import map_coordinates

        where = [(y - self.origin[0]) / self.cell - 0.5, (x - self.origin[1]) / self.cell - 0.5]
        return map_coordinates(self.values, where, order=1, mode="nearest")

    def __call__(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        return self.at(*self.plane.project(lon, lat))
