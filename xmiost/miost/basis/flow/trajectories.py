"""Where the water at each place and time is at the times of a layer's nodes.

The displacements are kept on the flow's raster and interpolated by cubics. That interpolation defines the elements,
so the observations and the maps see the same ones, and the currents are their exact derivative.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....simd import fma, load, store, zero
from ...solve.kernels import U, kernel
from .cubics import catmull_rom, catmull_rom_slope
from .currents import CELL, Flow

LONGEST_LEVEL = 2.3  # days between the times at which displacements are kept


class Paths(NamedTuple):
    """For each point, and each of the four time nodes around it: all on (point, node), as x + iy."""

    places: np.ndarray  # km
    by_x: np.ndarray  # their derivatives by the point's own x and y
    by_y: np.ndarray


@kernel
def _interpolate(table: np.ndarray, x: np.ndarray, y: np.ndarray, out: np.ndarray) -> None:
    """From 16 values on (y, x), their values and slopes at positions in cells: out[point, 3, 16]."""
    height, width = table.shape[:2]
    for point in range(x.size):
        at_x, at_y = min(max(x[point], 1), width - 2.001), min(max(y[point], 1), height - 2.001)
        i, j = int(at_x), int(at_y)
        s, t = np.float32(at_x - i), np.float32(at_y - j)
        along_x, along_y = catmull_rom(s), catmull_rom(t)
        slope_x, slope_y = catmull_rom_slope(s), catmull_rom_slope(t)
        value = by_x = by_y = zero()
        for row in range(4):
            mean = slope = zero()
            for column in range(4):
                corner = load(table, (j + row - 1) * width + i + column - 1)
                mean, slope = fma(along_x[column], corner, mean), fma(slope_x[column], corner, slope)
            value, by_x, by_y = (
                fma(along_y[row], mean, value),
                fma(along_y[row], slope, by_x),
                fma(slope_y[row], mean, by_y),
            )
        store(out, 3 * point, value)
        store(out, 3 * point + 1, by_x if at_x == x[point] else zero())
        store(out, 3 * point + 2, by_y if at_y == y[point] else zero())


@kernel
def _then(first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    """The displacement `first`, followed by `second` from where it ends; on (y, x), in km."""
    height, width = first.shape
    flat, per_km = second.ravel().view(np.float32), np.float32(1 / CELL)
    low, right, top = np.float32(1), np.float32(width - 2.001), np.float32(height - 2.001)
    for row in range(height):
        for column in range(width):
            east, north = first[row, column].real, first[row, column].imag
            x = min(max(np.float32(column) + east * per_km, low), right)
            y = min(max(np.float32(row) + north * per_km, low), top)
            (a, b, c, d), along_y = catmull_rom(x - np.floor(x)), catmull_rom(y - np.floor(y))
            for line in range(4):
                n = 2 * ((int(y) + line - 1) * width + int(x) - 1)
                east += along_y[line] * (a * flat[U(n)] + b * flat[U(n + 2)] + c * flat[U(n + 4)] + d * flat[U(n + 6)])
                north += along_y[line] * (
                    a * flat[U(n + 1)] + b * flat[U(n + 3)] + c * flat[U(n + 5)] + d * flat[U(n + 7)]
                )
            out[row, column] = complex(east, north)


@dataclass(frozen=True)
class Trajectories:
    flow: Flow
    first: float  # the time of the first node
    step: float  # days between nodes
    levels: int  # in one step
    moves: np.ndarray  # on (node, level, y, x): from two steps before each node to two after it, the way to its time

    @classmethod
    def of(cls, flow: Flow, speed: float, smoothing: float, first: float, step: float, nodes: int) -> "Trajectories":
        levels = int(np.ceil(step / LONGEST_LEVEL))
        velocity, places = flow.smoothed(smoothing) * np.float32(speed), flow.places()
        days = first + step / levels * np.arange((nodes - 1) * levels + 1)
        ahead, back = (flow.moves(velocity, places, days, sign * step / levels) for sign in (1, -1))
        moves, own = np.zeros((nodes, 4 * levels + 1, *places.shape), np.complex64), 2 * levels
        for node in range(nodes):
            for lag in range(1, own + 1):
                if (earlier := node * levels - lag) >= levels:
                    _then(ahead[earlier], moves[node, own - lag + 1], moves[node, own - lag])
                if (later := node * levels + lag) < days.size - levels:
                    _then(back[later], moves[node, own + lag - 1], moves[node, own + lag])
        return cls(flow, first, step, levels, moves)

    def _table(self, level: int) -> np.ndarray:
        """On (y, x, 16): the displacements to four nodes, at this level and the next."""
        node, within = divmod(level, self.levels)
        slots = [(node - 1 + slot, (3 - slot) * self.levels + within + later) for later in (0, 1) for slot in range(4)]
        return np.stack([self.moves[slot] for slot in slots], axis=-1).view(np.float32)

    def at(self, x: np.ndarray, y: np.ndarray, position: np.ndarray) -> Paths:
        """`position` counts the steps from the first node. It must have two nodes on either side."""
        level, later = np.divmod(position * self.levels, 1)
        columns, rows = (x - self.flow.origin[0]) / CELL, (y - self.flow.origin[1]) / CELL
        values = np.empty((x.size, 3, 16), np.float32)
        if np.ptp(level) == 0:
            _interpolate(self._table(int(level[0])), columns, rows, values)
        else:
            order = np.argsort(level, kind="stable")
            for index in np.split(order, np.flatnonzero(np.diff(level[order])) + 1):
                part = np.empty((index.size, 3, 16), np.float32)
                _interpolate(self._table(int(level[index[0]])), columns[index], rows[index], part)
                values[index] = part
        return Paths(*_paths(values, x, y, np.ascontiguousarray(np.broadcast_to(later, x.shape))))


@kernel
def _paths(
    values: np.ndarray, x: np.ndarray, y: np.ndarray, later: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Blend the two levels that `_interpolate` gave, and turn displacements into places."""
    result = np.empty((3, x.size, 4), np.complex64)
    for point in range(x.size):
        starts, share = (complex(x[point], y[point]), 1 + 0j, 1j), np.float32(later[point])
        for kind in range(3):
            scale, pair = 1 / CELL if kind else 1.0, values[point, kind]
            for slot in range(4):
                real = pair[2 * slot] + share * (pair[2 * slot + 8] - pair[2 * slot])
                imaginary = pair[2 * slot + 1] + share * (pair[2 * slot + 9] - pair[2 * slot + 1])
                result[kind, point, slot] = starts[kind] + complex(scale * real, scale * imaginary)
    return result[0], result[1], result[2]
