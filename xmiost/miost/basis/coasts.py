"""Keeping signal from crossing land.

An element that covers two stretches of sea, with no water between them inside its own window, gets one
independent copy for each. The variance stays flat, and the map stays continuous wherever there is water.
"""

from dataclasses import dataclass, field

import numba
import numpy as np

from ...earth import land
from ...earth.sphere import Plane

CELL = 9.0  # km: about the land mask's
POND = 2000.0  # km2: smaller waters are artefacts of the mask, and share the elements of the sea beside them


@numba.njit(cache=True, nogil=True)
def _root(parent: np.ndarray, run: int) -> int:
    while parent[run] != run:
        parent[run] = parent[parent[run]]
        run = parent[run]
    return run


@numba.njit(cache=True, nogil=True)
def _label(sea: np.ndarray, label: np.ndarray, runs: np.ndarray, parent: np.ndarray) -> int:
    """Count the waters of a window, by joining its rows' runs of sea. If there are several, number them from 1."""
    total = above = 0
    for j in range(sea.shape[0]):
        i, end = 0, total
        while i < sea.shape[1]:
            start = i
            while i < sea.shape[1] and sea[j, i]:
                i += 1
            if i > start:
                runs[total, 0], runs[total, 1], runs[total, 2], parent[total] = j, start, i, total
                for other in range(above, end):
                    if runs[other, 1] <= i and runs[other, 2] >= start:
                        a, b = _root(parent, other), _root(parent, total)
                        parent[max(a, b)] = min(a, b)
                total += 1
            i += 1
        above = end
    count = 0
    for run in range(total):
        count = min(count + (parent[run] == run), 255)
        runs[run, 3] = count if parent[run] == run else runs[parent[run], 3]
    if count > 1:
        label[:] = 0
        for run in range(total):
            label[runs[run, 0], runs[run, 1] : runs[run, 2]] = runs[run, 3]
    return count


@numba.njit(cache=True, nogil=True)
def _fill(label: np.ndarray) -> None:
    """Give land the number of the nearest water, in a sweep down and one back up."""
    far = np.where(label > 0, 0, 30000).astype(np.int16)
    for order in (1, -1):
        labels, gaps = label[::order, ::order], far[::order, ::order]
        for j in range(labels.shape[0]):
            for i in range(labels.shape[1]):
                if gaps[j, i]:
                    if j and gaps[j - 1, i] + 1 < gaps[j, i]:
                        gaps[j, i], labels[j, i] = gaps[j - 1, i] + 1, labels[j - 1, i]
                    if i and gaps[j, i - 1] + 1 < gaps[j, i]:
                        gaps[j, i], labels[j, i] = gaps[j, i - 1] + 1, labels[j, i - 1]


@numba.njit(cache=True, nogil=True)
def _split(
    sea: np.ndarray, size: np.ndarray, counts: np.ndarray, span: int, low: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    which = np.zeros((sea.shape[0], sea.shape[1], span * span), np.uint8)
    number = np.ones((counts[1], counts[0]), np.int32)
    runs, parent = np.empty((sea.size, 4), np.int32), np.empty(sea.size, np.int32)
    for node_y in range(counts[1]):
        for node_x in range(counts[0]):
            y0, x0 = (node_y - span // 2) * size[1] - low[1], (node_x - span // 2) * size[0] - low[0]
            top, left = max(y0, 0), max(x0, 0)
            window = sea[top : max(y0 + span * size[1], 0), left : max(x0 + span * size[0], 0)]
            label = np.empty(window.shape, np.uint8)
            number[node_y, node_x] = max(_label(window, label, runs, parent), 1)
            if number[node_y, node_x] > 1:
                _fill(label)
                corner = span - 1 - (np.arange(left, left + window.shape[1]) - x0) // size[0]
                for j in range(top, top + window.shape[0]):
                    row = (span - 1 - (j - y0) // size[1]) * span
                    for i in range(left, left + window.shape[1]):
                        which[j, i, row + corner[i - left]] = label[j - top, i - left] - 1
    return which, number.ravel()


@dataclass(frozen=True)
class Copies:
    """Which copy of each of its elements a place belongs to, on a raster that subdivides the lattice."""

    first: np.ndarray  # (nodes + 1,): the index of each node's first copy
    which: np.ndarray  # (y, x, corner)
    size: np.ndarray  # raster cells in a lattice step, along x and y
    low: np.ndarray  # the raster's first cell, along x and y

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The copies at positions given in lattice steps. The raster's border holds zeros."""
        column = np.clip((x * self.size[0]).astype(np.intp) - self.low[0], 0, self.which.shape[1] - 1)
        row = np.clip((y * self.size[1]).astype(np.intp) - self.low[1], 0, self.which.shape[0] - 1)
        return self.which.reshape(-1, self.which.shape[2]).take(row * self.which.shape[1] + column, axis=0)


@dataclass(frozen=True)
class Coast:
    """The sea of a tile, on its plane."""

    origin: np.ndarray
    sea: np.ndarray
    _splits: dict[bytes, Copies | None] = field(default_factory=dict)

    @classmethod
    def around(cls, plane: Plane, x: np.ndarray, y: np.ndarray) -> "Coast | None":
        from scipy import ndimage

        # The margin keeps in sight the way round a cape that lies just outside the tile.
        xs, ys = (CELL * np.arange(np.floor((v.min() - 300) / CELL), np.ceil((v.max() + 300) / CELL)) for v in (x, y))
        sea = ~land.is_land(*plane.inverse(xs[None, :] + CELL / 2, ys[:, None] + CELL / 2))
        label = ndimage.label(sea, np.ones((3, 3)))[0]
        sea &= (np.bincount(label.ravel()) * CELL**2 >= POND)[label]
        return cls(np.array([xs[0], ys[0]]), sea) if sea.any() and not sea.all() else None

    def split(self, origin: np.ndarray, spacing: np.ndarray, counts: np.ndarray, span: int) -> Copies | None:
        """The copies for a lattice. They are kept, as learning lays the same lattices many times."""
        key = np.array([*origin, *spacing, *counts, span]).tobytes()
        if key not in self._splits:
            self._splits[key] = self._copies(origin, spacing, counts, span)
        return self._splits[key]

    def _copies(self, origin: np.ndarray, spacing: np.ndarray, counts: np.ndarray, span: int) -> Copies | None:
        size = np.ceil(spacing / CELL).astype(np.int64)
        cell = spacing / size
        low = np.ceil((self.origin - origin) / cell).astype(np.int64)
        high = np.floor((self.origin + CELL * np.array(self.sea.shape[::-1]) - origin) / cell).astype(np.int64)
        columns, rows = (
            ((origin[a] + (np.arange(low[a], high[a]) + 0.5) * cell[a] - self.origin[a]) / CELL).astype(int)
            for a in (0, 1)
        )
        which, number = _split(
            np.ascontiguousarray(self.sea[rows][:, columns]), size, counts.astype(np.int64), span, low
        )
        if number.max() == 1:
            return None
        first = np.append(0, np.cumsum(number)).astype(np.int32)
        return Copies(first, np.pad(which, [(1, 1), (1, 1), (0, 0)]), size, low - 1)
