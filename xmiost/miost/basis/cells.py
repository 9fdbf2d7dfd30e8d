"""A lattice as plain arrays, from which kernels compute its windows and carriers as they need them."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...arrays import aligned
from ...jit import U, inlined
from . import tapers
from .lattice import Lattice
from .layer import LANES, WAVES

TABLE = 2048  # steps at which a window is tabulated across a cell
# The rows of `Cells.lanes`.
SLOPE_X, SLOPE_Y, TURNS_X, TURNS_Y = range(4)
SINE_LAG = 0.25  # turns: a sine is a cosine that is this much late


class Cells(NamedTuple):
    frame: np.ndarray  # x and y of the first node, and nodes a km along x and y
    counts: np.ndarray  # nodes along x and y; and the size and first cell of the coast's raster, as in `Copies`
    first_copy: np.ndarray
    which_copy: np.ndarray  # empty without a coast
    lanes: np.ndarray  # `Lattice.wavenumbers`, then the carriers' turns a km
    windows: np.ndarray  # on (fraction of a cell, node): the nodes' windows, then their slopes a lattice step

    @classmethod
    def of(cls, lattice: Lattice) -> "Cells":
        frame = np.array([lattice.origin.x, lattice.origin.y, 1 / lattice.steps.x, 1 / lattice.steps.y], np.float32)
        lanes = aligned((4, LANES))
        lanes[:TURNS_X] = lattice.wavenumbers()
        lanes[TURNS_X:] = np.tile(lanes[:TURNS_X, WAVES:], 2) / (2 * np.pi)
        if (copies := lattice.copies) is None:
            first, which, raster = np.zeros(0, np.int32), np.zeros((0, 0, 0), np.uint8), [0] * 4
        else:
            first, which, raster = copies.first, copies.which, [*copies.size, *copies.low]
        counts = np.array([lattice.counts.x, lattice.counts.y, *raster], np.int32)
        return cls(frame, counts, first, which, lanes, _table(lattice.layer.tapers[0], lattice.layer.span))


@cache
def _table(taper: str, span: int) -> np.ndarray:
    fraction = np.arange(TABLE + 2) / TABLE
    slopes = tapers.weights(taper, span, fraction, True) * np.float32(2 / span)
    return np.ascontiguousarray(np.vstack([tapers.weights(taper, span, fraction), slopes]).T)


class Times(NamedTuple):
    """How a lattice is seen at some times."""

    step: np.ndarray  # the first of the four time nodes
    window: np.ndarray  # on (time, node); zero outside the lattice
    phase: np.ndarray  # of the carriers at the plane's origin, in turns, on (time, lane)

    @classmethod
    def of(cls, lattice: Lattice, days: np.ndarray) -> "Times":
        ticks, during = lattice.in_time(days)
        step, window = lattice.time_window(lattice.clipped(ticks))
        window[~during] = 0
        phase, frequencies = aligned((days.size, LANES)), lattice.layer.frequencies
        phase[:, : frequencies.size] = np.outer(lattice.epoch - days, frequencies) / (2 * np.pi) % 1
        phase[:, WAVES:] = phase[:, :WAVES] - SINE_LAG
        return cls(step, window, phase)


@inlined
def raster_cell(counts: np.ndarray, which_copy: np.ndarray, x: np.float32, y: np.float32) -> tuple[int, int]:
    """The row and column of the coast's raster at a position in lattice steps."""
    column = min(max(int(x * counts[2]) - counts[4], 0), which_copy.shape[1] - 1)
    row = min(max(int(y * counts[3]) - counts[5], 0), which_copy.shape[0] - 1)
    return U(row), U(column)
