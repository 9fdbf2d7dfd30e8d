"""Letting short waves ride the slow flow.

All the nodes of a layer share one carrier, and so one drift. A band is therefore laid five times, at rest and
drifting four ways, and each node gives its variance to the copies whose drift is nearest the flow there.
"""

from dataclasses import dataclass

import numpy as np

from ..earth.sphere import Plane
from .prior.field import SmoothField

CELL = 20.0  # km
HEADINGS = np.array([0, 1, -1, 1j, -1j])
FOLLOWS = 0.5  # the share of the flow's typical speed at which the copies drift


@dataclass(frozen=True)
class Flow:
    drifts: np.ndarray  # x + iy, in m/s
    shares: list[SmoothField]

    @classmethod
    def of(cls, plane: Plane, origin: np.ndarray, current: np.ndarray) -> "Flow":
        """From the mean current, as x + iy, on a raster of CELL whose first corner is `origin` (y, x)."""
        from scipy.ndimage import gaussian_filter

        current = gaussian_filter(current, 2)
        speed = max(float(np.sqrt(np.mean(np.abs(current) ** 2))), 1e-6)
        likeness = np.exp(-2 * np.abs(current / speed - HEADINGS[:, None, None]) ** 2) + 1e-9
        return cls(
            FOLLOWS * speed * HEADINGS,
            [SmoothField(plane, origin, CELL, share) for share in likeness / likeness.sum(axis=0)],
        )
