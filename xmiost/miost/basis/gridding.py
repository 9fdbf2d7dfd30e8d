"""From coefficients to heights and currents: Ubelmann 2021, Eq. 16."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import threads
from ...earth import geostrophy
from ...earth.constants import DAY, coriolis
from ..solve import kernels
from ..solve.operator import apply
from .flow.carried import CarriedBasis
from .flow.trajectories import Trajectories
from .lattice import Basis, cos_sin
from .sites import Sites
from .term import aligned

Layers = list[tuple[Basis, np.ndarray]]
PLACES, TIMES = 8192, 96  # evaluated at once, to bound memory


def _at_times(basis: Basis, eta: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Coefficients on (node[, lane], time) with the time windows, and the carriers' advance, folded in."""
    ticks, during = basis.in_time(days)
    step, window = basis.time_window(np.where(during, ticks, ticks[during][0]))
    low, high = step.min(), step.max() + 4
    mix = np.zeros((days.size, high - low), np.float32)
    np.put_along_axis(mix, step[:, None] - low + np.arange(4), window * during[:, None], axis=1)
    if basis.layer.waves is None:
        return eta[:, low:high] @ mix.T
    now = aligned((len(eta), 16, days.size))
    np.matmul(eta[:, low:high].transpose(0, 2, 1).reshape(-1, high - low), mix.T, out=now.reshape(-1, days.size))
    if (omega := np.asarray(basis.layer.waves)[:, 2]).any():
        cos, sin = np.split(np.ascontiguousarray(cos_sin(np.outer(days - basis.epoch, omega) / (2 * np.pi)).T), 2)
        now[:, :8], now[:, 8:] = now[:, :8] * cos - now[:, 8:] * sin, now[:, 8:] * cos + now[:, :8] * sin
    return now


def _add_layer(basis: Basis, eta: np.ndarray, sites: Sites, days: np.ndarray, out: np.ndarray) -> None:
    """Add a layer's value and its slopes to `out`, on (3, place, time)."""
    from scipy.sparse import csr_array

    x, y, inside = basis.in_space(sites)
    if not inside.any() or not basis.in_time(days)[1].any():
        return
    x, y = np.where(inside, x, x[inside][0]), np.where(inside, y, y[inside][0])
    nodes = basis.nodes(x, y)
    used = np.bincount(nodes.ravel(), minlength=len(eta)) > 0
    nodes, eta = (np.cumsum(used) - 1).astype(np.int32)[nodes], eta[used]
    windows = [basis.window(x, y, toward) * inside[:, None] for toward in (None, np.array(1 + 0j), np.array(1j))]
    if basis.layer.waves is not None:
        kernels.waves_grid(nodes, *windows, basis.carrier(sites), basis.wavenumbers(), _at_times(basis, eta, days), out)
        return
    if basis.layer.is_bumps:
        kernels.bumps_grid(nodes, *windows, _at_times(basis, eta, days), out)
        return
    pointers = np.arange(len(sites) + 1, dtype=np.int32) * nodes.shape[1]
    spread = csr_array((windows[0].ravel(), nodes.ravel(), pointers), shape=(len(sites), len(eta)))
    amplitude = spread @ (eta[:, :, :8].sum(axis=2) + 1j * eta[:, :, 8:].sum(axis=2))
    ticks, during = basis.in_time(days)
    step, window = basis.time_window(ticks[during])
    for shift in range(4):
        since = days[during] - basis.origin[2] - (step + shift) * basis.steps[2]
        current = (
            amplitude[:, step + shift] * window[:, shift] * np.exp(-1j * DAY * np.outer(coriolis(sites.lat), since))
        )
        out[1][:, during] += current.real
        out[2][:, during] += current.imag


def at_sites(layers: Layers, sites: Sites) -> np.ndarray:
    """G eta, for sites that each have their own time and azimuth."""

    def work(start: int) -> np.ndarray:
        part = sites[start : start + 8 * PLACES]
        values = np.zeros((1, len(part)))
        for basis, eta in layers:
            for term in basis.terms(part):
                apply(term, eta.shape[1], np.ascontiguousarray(eta).reshape(1, -1), 0, values)
        return values[0].astype(np.float32)

    return np.concatenate(threads.each(work, range(0, len(sites), 8 * PLACES)))


@dataclass(frozen=True)
class Sampler:
    """Evaluates layers at places: all at the times `days`, or each at its own if `paired`."""

    lon: np.ndarray
    lat: np.ndarray
    days: np.ndarray
    paired: bool
    _trajectories: dict[Any, Trajectories] = field(default_factory=dict)  # kept for all the samples of a solution

    def __call__(self, layers: Layers, currents: bool = True) -> np.ndarray:
        """Height, u and v (or height alone) of layers of one field, with the f-plane share of geostrophy only."""
        carried = [(basis, eta) for basis, eta in layers if isinstance(basis, CarriedBasis)]
        standing = [(basis, eta) for basis, eta in layers if not isinstance(basis, CarriedBasis)]
        parts = [self._standing(standing, currents)] if standing else []
        if carried:
            parts.append(self._carried(carried)[: 3 if currents else 1])
        return sum(parts[1:], parts[0])

    def _carried(self, layers: list[tuple[CarriedBasis, np.ndarray]]) -> np.ndarray:
        routes: dict[Any, list[tuple[CarriedBasis, np.ndarray]]] = {}
        for basis, eta in layers:
            routes.setdefault(basis.route, []).append((basis, np.ascontiguousarray(eta)))
        new = [route for route in routes if route not in self._trajectories]
        self._trajectories.update(zip(new, threads.each(lambda route: Trajectories.of(*route), new), strict=True))
        x, y, east = layers[0][0].plane.locate(self.lon, self.lat)
        turn = (1j * np.conj(east) * geostrophy.slope_to_speed(self.lat)).astype(np.complex64)
        result = np.zeros((3, 1 if self.paired else self.days.size, x.size), np.float32)

        def work(corner: tuple[int, int]) -> None:
            time, places = corner[0], slice(corner[1], corner[1] + 4 * PLACES)
            days = self.days[places] if self.paired else self.days[time : time + 1]
            out = np.zeros((3, x[places].size), np.float32)
            for route, alike in routes.items():
                paths = alike[0][0].paths(self._trajectories[route], x[places], y[places], days)
                for basis, eta in alike:
                    basis.add_values(eta, paths, days, out)
            current = turn[places] * (out[1] + 1j * out[2])
            result[:, time, places] = out[0], current.real, current.imag

        threads.each(work, [(t, p) for t in range(result.shape[1]) for p in range(0, x.size, 4 * PLACES)])
        return result[:, 0] if self.paired else result

    def _standing(self, layers: Layers, currents: bool) -> np.ndarray:
        basis = layers[0][0]
        field, currents = basis.layer.field, currents and basis.layer.field != "height"
        if self.paired:
            sites = Sites.on(basis.plane, self.lon, self.lat, self.days)
            return np.array(
                [at_sites(layers, sites.along(a)) for a in (np.nan, 0.0, np.pi / 2)[: 3 if currents else 1]]
            )
        sites = Sites.on(basis.plane, self.lon, self.lat, basis.epoch)
        result = np.zeros((3 if currents else 1, self.days.size, len(sites)), np.float32)
        size = -(-len(sites) // (threads.count() * -(-len(sites) // (threads.count() * PLACES))))

        def work(corner: tuple[int, int]) -> None:
            places, times = slice(corner[0], corner[0] + size), slice(corner[1], corner[1] + TIMES)
            part, days = sites[places], self.days[times]
            padded = np.resize(days, -(-days.size // 32) * 32)
            out = aligned((3, len(part), padded.size))
            for basis, eta in layers:
                _add_layer(basis, eta, part, padded, out)
            out = out[:, :, : days.size]
            if basis.layer.has_height:
                result[0, times, places] = out[0].T
            if currents:
                turn = np.conj(part.east) * (1j if field in ("geostrophic", "rotational") else -1)
                if field == "geostrophic":
                    turn *= geostrophy.slope_to_speed(part.lat)
                elif field == "inertial":
                    turn /= -np.abs(turn)
                cos, sin = turn.real.astype(np.float32), turn.imag.astype(np.float32)
                result[1, times, places] = cos * out[1].T - sin * out[2].T
                result[2, times, places] = sin * out[1].T + cos * out[2].T

        threads.each(work, [(p, t) for p in range(0, len(sites), size) for t in range(0, self.days.size, TIMES)])
        return result

    def equatorial(self, layers: Layers) -> np.ndarray | float:
        """The beta-plane share of u and v."""
        long = [(basis, eta) for basis, eta in layers if basis.layer.wavelength > geostrophy.EQUATORIAL_SMOOTHING]
        if not long or np.abs(self.lat).min(initial=90) >= geostrophy.EQUATORIAL_BAND:
            return 0.0  # the smoothing leaves nothing of shorter waves, and the raster would alias them

        def height(lon: np.ndarray, lat: np.ndarray, days: np.ndarray) -> np.ndarray:
            return Sampler(lon, lat, days, False, self._trajectories)(long, currents=False)[0]

        return geostrophy.beta_plane(height, self.lon, self.lat, self.days, self.paired)
