"""A quantity that varies smoothly over a tile."""

from dataclasses import dataclass

import numpy as np

from .sphere import Plane


@dataclass(frozen=True)
class SmoothField:
    """Values on a raster of the tile's plane. They are interpolated linearly, and held constant beyond it."""

    plane: Plane
    origin: np.ndarray  # y and x of the raster's corner, in km
    cell: float  # km
    values: np.ndarray

    @classmethod
    def uniform(cls, plane: Plane) -> "SmoothField":
        return cls(plane, np.zeros(2), 1.0, np.ones((1, 1)))

    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """x and y of each cell."""
        (south, west), (rows, columns) = self.origin, np.indices(self.values.shape) + 0.5
        return west + self.cell * columns, south + self.cell * rows

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        from scipy.ndimage import map_coordinates

        south, west = self.origin
        where = [(y - south) / self.cell - 0.5, (x - west) / self.cell - 0.5]
        return map_coordinates(self.values, where, order=1, mode="nearest")

    def __call__(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        return self.at(*self.plane.project(lon, lat))
