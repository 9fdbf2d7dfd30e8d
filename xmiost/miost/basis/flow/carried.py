"""A lattice of elements that the flow carries.

A point sees each of its four time nodes at the place where its water is at that node's time. A row of G is therefore
four terms of one time node each, and a velocity takes the Jacobian of the displacement.
"""

from dataclasses import dataclass, replace

import numpy as np

from ....jit import U, inlined, kernel
from ....simd import add, cos_turns, fma, load, swap, times, total, zero
from ..cells import SLOPE_X, SLOPE_Y, TABLE, TURNS_X, TURNS_Y, Cells, Times, raster_cell
from ..elements import Basis
from ..lattice import TICKS
from ..sites import Sites
from ..term import Term
from .currents import Flow
from .layers import CarriedLayer
from .trajectories import Paths, Trajectories


@dataclass(frozen=True, kw_only=True)
class CarriedBasis(Basis):
    layer: CarriedLayer
    flow: Flow

    @property
    def route(self) -> tuple[Flow, float, float, float, float, int]:
        """All that decides the trajectories. Layers with the same route share them."""
        layer = self.layer
        return (
            self.flow,
            layer.speed,
            layer.smoothing,
            float(self.origin.time),
            float(self.steps.time),
            int(self.counts.time),
        )

    def paths(self, trajectories: Trajectories, x: np.ndarray, y: np.ndarray, days: np.ndarray) -> Paths:
        ticks = self.clipped(self.in_time(days)[0])
        return trajectories.at(x, y, ticks / TICKS)

    def terms(self, sites: Sites, paths: Paths | None = None) -> list[Term]:
        if paths is None:
            paths = self.paths(Trajectories.of(*self.route), sites.x, sites.y, sites.days)
        terms = []
        for slot in range(4):
            place = paths.places[:, slot].astype(complex)
            moved = replace(sites, x=place.real, y=place.imag)
            for term in self.terms_through(moved, (paths.by_x[:, slot], paths.by_y[:, slot])):
                terms.append(replace(term, step=term.step + slot, time=np.ascontiguousarray(term.time[:, [slot]])))
        return terms

    def add_values(self, eta: np.ndarray, cells: Cells, when: Times, paths: Paths, out: np.ndarray) -> None:
        """Add the layer's value and its slopes in x and y to `out`, on (3, point). `when` has one time, or all."""
        _add_values(eta, *cells, *paths, *when, out)


@inlined
def _windows(table: np.ndarray, fraction: np.float32) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """The windows of the two nodes around a fraction of a cell, and their slopes."""
    position = fraction * np.float32(TABLE)
    row, after, s = U(position), U(position) + U(1), position - np.floor(position)
    return (
        table[row, 0] + s * (table[after, 0] - table[row, 0]),
        table[row, 1] + s * (table[after, 1] - table[row, 1]),
        table[row, 2] + s * (table[after, 2] - table[row, 2]),
        table[row, 3] + s * (table[after, 3] - table[row, 3]),
    )


@kernel
def _add_values(
    eta: np.ndarray,
    frame: np.ndarray,
    counts: np.ndarray,
    first_copy: np.ndarray,
    which_copy: np.ndarray,
    lanes: np.ndarray,
    table: np.ndarray,
    places: np.ndarray,
    by_x: np.ndarray,
    by_y: np.ndarray,
    step: np.ndarray,
    window: np.ndarray,
    phase: np.ndarray,
    out: np.ndarray,
) -> None:
    """The fused twin of `terms`: windows and carriers are computed as they are needed."""
    x0, y0, per_x, per_y = frame[0], frame[1], frame[2], frame[3]
    width, height, steps = counts[0], counts[1], eta.shape[1]
    for point in range(places.shape[0]):
        when = min(point, step.size - 1)
        value = slope_x = slope_y = zero()
        for slot in range(4):
            place = places[point, slot]
            x, y = (place.real - x0) * per_x, (place.imag - y0) * per_y
            if not (0 <= x < width - 1 and 0 <= y < height - 1):
                continue
            i, j = int(x), int(y)
            node, time = j * width + i, step[when] + slot
            corners = node, node + 1, node + width, node + width + 1
            if which_copy.size:
                row, column = raster_cell(counts, which_copy, x, y)
                corners = (
                    first_copy[U(corners[0])] + np.int64(which_copy[row, column, 0]),
                    first_copy[U(corners[1])] + np.int64(which_copy[row, column, 1]),
                    first_copy[U(corners[2])] + np.int64(which_copy[row, column, 2]),
                    first_copy[U(corners[3])] + np.int64(which_copy[row, column, 3]),
                )
            south_west, south_east = load(eta, corners[0] * steps + time), load(eta, corners[1] * steps + time)
            north_west, north_east = load(eta, corners[2] * steps + time), load(eta, corners[3] * steps + time)
            west, east, west_slope, east_slope = _windows(table, x - np.floor(x))
            south, north, south_slope, north_slope = _windows(table, y - np.floor(y))
            below, above = (
                fma(west, south_west, times(east, south_east)),
                fma(west, north_west, times(east, north_east)),
            )
            mixed = fma(south, below, times(north, above))
            mixed_x = fma(south * west_slope, south_west, times(south * east_slope, south_east))
            mixed_x = fma(north * west_slope, north_west, fma(north * east_slope, north_east, mixed_x))
            mixed_y = fma(south_slope, below, times(north_slope, above))
            turns = fma(place.real, load(lanes, TURNS_X), fma(place.imag, load(lanes, TURNS_Y), load(phase, when)))
            wave = times(window[when, slot], cos_turns(turns))
            turned = times(swap(wave), mixed)
            along_x = fma(load(lanes, SLOPE_X), turned, times(per_x, times(wave, mixed_x)))
            along_y = fma(load(lanes, SLOPE_Y), turned, times(per_y, times(wave, mixed_y)))
            value = add(times(wave, mixed), value)
            slope_x = fma(by_x[point, slot].real, along_x, fma(by_x[point, slot].imag, along_y, slope_x))
            slope_y = fma(by_y[point, slot].real, along_x, fma(by_y[point, slot].imag, along_y, slope_y))
        out[0, point] += total(value)
        out[1, point] += total(slope_x)
        out[2, point] += total(slope_y)
