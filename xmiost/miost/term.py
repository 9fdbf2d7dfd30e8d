"""One factor pair (W, C) of the operator: (G eta)[row] = sum over nodes of W times sum over lanes of C times eta."""

from dataclasses import dataclass
from typing import Any

import numpy as np


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Zeros on a 64-byte boundary, so that no vector load straddles two cache lines."""
    size = int(np.prod(shape))
    buffer = np.zeros(size + 16, np.float32)
    return buffer[(-buffer.ctypes.data % 64) // 4 :][:size].reshape(shape)


@dataclass(frozen=True)
class Term:
    """W is stored by runs: consecutive entries, such as a pass crossing a cell, that share their nodes and time."""

    rows: np.ndarray  # (entries,): the observation of each entry
    space: np.ndarray  # (entries, corners): the window in space
    carrier: np.ndarray | None  # (entries, 16): C; None where it is 1
    starts: np.ndarray  # (runs + 1,): the first entry of each run
    nodes: np.ndarray  # (runs, corners)
    step: np.ndarray  # (runs,): the first time node
    time: np.ndarray  # (runs, 4): the window in time; (runs, 1) for what has no time

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in vars(self).values() if array is not None)

    def weights(self, shape: tuple[int, ...], rows: int) -> Any:
        """W in full, as a SciPy CSR array with a line for every observation."""
        from scipy.sparse import csr_array

        nodes, steps = shape[:2]
        run = np.repeat(np.arange(self.step.size), np.diff(self.starts))
        columns = (self.nodes * steps + self.step[:, None])[run][:, :, None] + np.arange(
            self.time.shape[1], dtype=np.int32
        )
        values = self.space[:, :, None] * self.time[run][:, None, :]
        pointers = np.append(0, np.cumsum(np.bincount(self.rows, minlength=rows))) * (
            self.nodes.shape[1] * self.time.shape[1]
        )
        return csr_array((values.ravel(), columns.ravel(), pointers), shape=(rows, nodes * steps))

    def carriers(self, rows: int) -> np.ndarray:
        """C in full."""
        if self.carrier is None:
            return np.ones((rows, 1), np.float32)
        full = np.zeros((rows, self.carrier.shape[1]), np.float32)
        full[self.rows] = self.carrier
        return full


@dataclass(frozen=True)
class Block:
    """A set of unknowns: their prior deviations, on (node, time[, lane]), and the terms that observe them."""

    deviation: np.ndarray
    terms: list[Term]
    persistence: float = 0.0  # the correlation from one time node to the next; only where there are lanes

    def draw(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Samples of the prior."""
        z = random.standard_normal((count, *self.deviation.shape), np.float32)
        for step in range(1, z.shape[2] if self.persistence else 0):
            z[:, :, step] = self.persistence * z[:, :, step - 1] + (1 - self.persistence**2) ** 0.5 * z[:, :, step]
        return z * self.deviation

    def covariance(self, eta: np.ndarray) -> np.ndarray:
        """Q eta."""
        scaled, step = self.deviation * eta, np.arange(self.deviation.shape[1])
        if self.persistence:
            scaled = (self.persistence ** np.abs(step[:, None] - step)).astype(np.float32) @ scaled
        return self.deviation * scaled
