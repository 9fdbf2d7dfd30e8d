"""One local analysis: Ducet 2000, Eqs. 1 and 2. Its one factorisation serves a block of places and days."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..earth.constants import KM_PER_DAY
from . import covariance, lapack
from .data import Data
from .options import Scales

BATCH = 400  # targets whose covariances are held at once
NEAREST = 192  # observations
LEAST_NOISE = 1e-6  # of the signal's variance
SINGLE_PRECISION_NOISE = 1e-3  # with more, the rounding of float32 is lost in it


@dataclass(frozen=True)
class Block:
    """The frame of some analyses: east and north at its centre, in scales, moving with the propagation speed."""

    centre: complex  # x + iy on the tile's plane
    east: complex  # the image there of 1 km eastward
    scales: Scales
    variance: float
    large: float  # the variance of the signal that is uniform over a subdomain, over `variance`
    gaussian: bool

    def frame(self, place: np.ndarray, lag: np.ndarray) -> np.ndarray:
        """x, y and time, on a first axis, of places at `lag` days from the analysis. The two may broadcast."""
        scales, local = self.scales, (place - self.centre) / self.east
        x, y = local.real - scales.cpx * KM_PER_DAY * lag, local.imag - scales.cpy * KM_PER_DAY * lag
        return np.array([x / scales.lx, y / scales.ly, np.broadcast_to(lag / scales.lt, x.shape)])


class Local:
    """`points` are the observations in the block's frame, the nearest first. `mean` is taken out of them."""

    def __init__(self, block: Block, data: Data, points: np.ndarray, mean: float) -> None:
        white, long = np.maximum(data.white / block.variance, LEAST_NOISE), data.long / block.variance
        is_noisy = white.min() > SINGLE_PRECISION_NOISE * (1 + block.large + long.max())
        self.dtype = np.dtype(np.float32 if is_noisy else np.float64)
        self.block, self.points, self.mean = block, points.astype(self.dtype), mean
        self.factor = np.empty((white.size, white.size), self.dtype)
        covariance.among(points, data.track, white, long, block.large, block.gaussian, self.factor)
        self.weights = lapack.solve(self.factor, data.value - mean)
        self.shape = self.dtype.type(block.large), block.gaussian

    def estimate(self, targets: np.ndarray) -> np.ndarray:
        """Eq. 1: the height, and its slopes a km east and north of the block's centre, on (3, ...)."""
        flat = targets.reshape(3, -1).astype(self.dtype)
        height, east, north = result = np.empty(flat.shape, np.float32)
        covariance.weighted(flat, self.points, self.weights, *self.shape, result)
        height += self.mean
        east /= self.block.scales.lx
        north /= self.block.scales.ly
        return result.reshape(targets.shape)

    def _whitened(self, targets: np.ndarray, triangle: np.ndarray, is_inverse: bool) -> Iterator[np.ndarray]:
        """L^-1 c on (3, target, observation), in batches, for as many observations as the triangle has rows."""
        flat, points = targets.reshape(3, -1), np.ascontiguousarray(self.points[:, : len(triangle)])
        for start in range(0, flat.shape[1], BATCH):
            some = np.ascontiguousarray(flat[:, start : start + BATCH], self.dtype)
            vectors = np.empty((*some.shape, len(triangle)), self.dtype)
            covariance.between(some, points, *self.shape, vectors)
            lapack.whiten(triangle, vectors, is_inverse)
            yield vectors

    def explained(self, targets: np.ndarray, skipped: int = 0) -> np.ndarray:
        """c' A^-1 c (Eq. 2) for the same three, less what the first `skipped` observations explain by themselves."""
        batches = (vectors[..., skipped:] for vectors in self._whitened(targets, self.factor, False))
        return np.hstack([np.vecdot(each, each) for each in batches]).reshape(targets.shape)

    def explained_by_the_nearest(self, targets: np.ndarray) -> np.ndarray:
        # On some processors OpenBLAS multiplies by a small triangle seven times as fast as it solves with it.
        batches = self._whitened(targets, lapack.inverse(self.factor[:NEAREST, :NEAREST]), True)
        return np.hstack([np.vecdot(each, each) for each in batches]).reshape(targets.shape)

    def error_shares(self, explained: np.ndarray) -> np.ndarray:
        """The error variances, over the variances of the eddies' height and slopes."""
        (height, east, north), curvature = explained, covariance.curvature(self.block.gaussian)
        return np.maximum([1 + self.block.large - height, 1 - east / curvature, 1 - north / curvature], 0)
