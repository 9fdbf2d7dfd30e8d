"""Turbulent eddies from a 1.5-layer quasi-geostrophic model."""

from typing import Any

import numpy as np
import xarray as xr

from ..docstrings import documented
from ..earth.constants import BETA, DAY, DEGREE, GRAVITY, coriolis, to_dates
from ..errors import InputError, numbers, positive
from .ocean import Gridded
from .orbits import Window

JET_WIDTH = 80.0  # km


@documented
def quasigeostrophic(
    grid: Any, *, amplitude: float = 0.2, radius: float = 30.0, step: float = 10.0, jet: float = 0.0, seed: int = 0
) -> Gridded:
    """Run a doubly periodic beta-plane model over the box and period of `grid`, and return it as an ocean.

    Random eddies near the scale of `radius`, where baroclinic instability puts them, evolve freely,
    after 30 days of spin-up.

    Parameters
    ----------
    @window
    amplitude : float
        The deviation of sea level, in m.
    radius : float
        The Rossby radius, in km.
    step : float
        The model's spacing, in km.
    jet : float
        The speed, in m/s, of a steady eastward jet along the middle of the box. Its profile is ``sech(y / 80 km)**2``.
        The ocean holds only the anomalies from it.
    @seed

    Returns
    -------
    Ocean
        It has values only over that box and period.

    Examples
    --------
    >>> import xmiost
    >>> grid = xmiost.make_grid(lon=(-52, -48), lat=(36, 39), time=("2020-01-01", "2020-01-05"))
    >>> truth = xmiost.simulate.quasigeostrophic(grid).to_grid(grid)
    """
    from scipy import fft

    for name, value in (("amplitude", amplitude), ("radius", radius), ("step", step)):
        positive(name, value)
    numbers("jet", jet, 1)
    box = Window.of(grid)
    lat = (box.south + box.north) / 2
    if abs(lat) < 15 or max(abs(box.south), abs(box.north)) > 75 or box.width > 60:
        raise InputError("the quasi-geostrophic model needs a regional box at middle latitudes.")
    dlon, dlat = step / DEGREE / np.cos(np.radians(lat)), step / DEGREE
    shape = tuple(fft.next_fast_len(int(size) + 8, True) for size in ((box.north - box.south) / dlat, box.width / dlon))
    ky, kx = 2e-3 * np.pi * fft.fftfreq(shape[0], step)[:, None], 2e-3 * np.pi * fft.rfftfreq(shape[1], step)
    k, to_height = np.hypot(kx, ky), coriolis(lat) / GRAVITY
    invert = -1 / (k**2 + (radius * 1e3) ** -2)
    damping = np.exp(-23.6 * np.maximum(k * step * 1e3 - 0.6 * np.pi, 0) ** 4)
    ratio = k * radius * 1e3
    psi = fft.rfft2(np.random.default_rng(seed).normal(size=shape)) * np.sqrt(ratio / (1 + ratio**8))
    q = psi / invert * amplitude / np.std(fft.irfft2(psi, shape) * to_height)
    gradients = np.array([-1j * ky * invert, 1j * kx * invert, 1j * kx + 0 * ky, 1j * ky + 0 * kx], np.complex64)

    lats, lons = box.south + dlat * (np.arange(shape[0]) - 3), box.west + dlon * (np.arange(shape[1]) - 3)
    profile = np.cosh((lats[:, None] - lat) * DEGREE / JET_WIDTH) ** -2
    mean_u = (jet * profile).astype(np.float32)
    curvature = mean_u * (4 - 6 * profile) / (JET_WIDTH * 1e3) ** 2
    mean_qy = (BETA * np.cos(np.radians(lat)) - curvature + mean_u / (radius * 1e3) ** 2).astype(np.float32)

    def tendency(q: np.ndarray) -> np.ndarray:
        u, v, qx, qy = fft.irfft2(gradients * q.astype(np.complex64), shape)
        return -fft.rfft2((u + mean_u) * qx + v * (qy + mean_qy))

    days, frames = np.arange(np.floor(box.first) - 30, box.last + 1, 0.5), []
    for _ in days:
        frames.append(fft.irfft2(np.array([invert * to_height, *gradients[:2]]) * q, shape).astype(np.float32))
        count = int(DAY / 2 * (np.abs(frames[-1][1:]).max() + abs(jet)) / (0.6 * step * 1e3)) + 1
        for dt in [DAY / 2 / count] * count:  # third-order Runge-Kutta
            q = damping * (q + dt * tendency(q + dt / 2 * tendency(q + dt / 3 * tendency(q))))
    dims, fields = ("time", "latitude", "longitude"), np.array(frames[60:])
    maps = xr.Dataset(
        {"sla": (dims, fields[:, 0], {"units": "m"})},
        {"time": to_dates(days[60:]), "latitude": lats, "longitude": lons},
    )
    return Gridded(maps)  # its currents are then geostrophic with the local f, as an observer would take them
