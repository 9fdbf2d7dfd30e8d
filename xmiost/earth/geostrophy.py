"""Geostrophic currents from sea level, at every latitude."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .constants import BETA, DEGREE, GRAVITY, coriolis
from .interpolate import blend, bracket
from .sphere import longitude_span, wrap

EQUATORIAL_BAND = 5.0  # degrees
EQUATORIAL_SMOOTHING = 170.0  # km: the deviation of the Gaussian applied before second derivatives
SMOOTHED_BAND = 10.0  # degrees: the heights that take part in that
RASTER, RASTER_MARGIN = 0.5, 7.0  # degrees
RASTER_DAYS = 0.25
# Centred first differences of 3, 5, 7 and 9 points.
STENCILS = ([1 / 2], [2 / 3, -1 / 12], [3 / 4, -3 / 20, 1 / 60], [4 / 5, -1 / 5, 4 / 105, -1 / 280])


def beta_weight(lat: Any) -> np.ndarray:
    """Lagerloef's share of the beta-plane solution, lowered slightly so that it ends at zero."""
    edge = np.exp(-((EQUATORIAL_BAND / 2.2) ** 2))
    return np.maximum(np.exp(-((np.asarray(lat) / 2.2) ** 2)) - edge, 0) / (1 - edge)


def slope_to_speed(lat: Any) -> np.ndarray:
    """g/f in (m/s) / (m/km), times the share of the f-plane solution. It is zero on the equator."""
    f = coriolis(lat)
    return GRAVITY * 1e-3 * (1 - beta_weight(lat)) / np.where(f == 0, np.inf, f)


def curvature_to_speed(lat: Any) -> np.ndarray:
    """g/beta in (m/s) / (m/km2), times the share of the beta-plane solution."""
    return GRAVITY * 1e-6 / BETA * beta_weight(lat)


def _shifter(field: np.ndarray, periodic: bool) -> Callable[[int], np.ndarray]:
    widths, size = [(0, 0)] * (field.ndim - 1) + [(4, 4)], field.shape[-1]
    padded = np.pad(field, widths, "wrap") if periodic else np.pad(field, widths, constant_values=np.nan)
    return lambda shift: padded[..., 4 + shift : 4 + shift + size]


def difference(field: np.ndarray, axis: int, periodic: bool = False) -> np.ndarray:
    """The change per cell along `axis`, by the widest stencil that meets no NaN; one-sided at the very coast."""
    field = np.moveaxis(field, axis, -1)
    at = _shifter(field, periodic)
    result = at(1) - field
    result = np.where(np.isnan(result), field - at(-1), result)
    spans = [at(shift) - at(-shift) for shift in range(1, 5)]
    for stencil in STENCILS:
        wider = sum(weight * span for weight, span in zip(stencil, spans, strict=False))
        result = np.where(np.isnan(wider), result, wider)
    return np.moveaxis(np.where(np.isnan(field), np.nan, result), -1, axis)


def _equatorial(height: np.ndarray, dx: float, dy: float, periodic: bool) -> tuple[np.ndarray, np.ndarray]:
    """h_yy and h_xy of the smoothed height; dx and dy are in km, with their signs."""
    from scipy.ndimage import gaussian_filter

    def smooth(field: np.ndarray) -> np.ndarray:
        # Slopes are smoothed, not heights: a mean cut off by a coast would bend a uniform slope.
        known = np.isfinite(field)
        sigma = EQUATORIAL_SMOOTHING / np.abs([dy, dx])
        mode = ("constant", "wrap" if periodic else "constant")
        total, weight = (
            gaussian_filter(a, sigma, mode=mode, axes=(-2, -1)) for a in (np.where(known, field, 0), 1.0 * known)
        )
        return total / np.where(weight > 1e-3, weight, np.nan)

    slope = smooth(difference(height, -2) / dy)
    return np.nan_to_num(difference(slope, -2) / dy), np.nan_to_num(difference(slope, -1, periodic) / dx)


def beta_plane(
    height: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray],
    lon: np.ndarray,
    lat: np.ndarray,
    days: np.ndarray,
    paired: bool,
) -> np.ndarray:
    """The beta-plane share of u and v on (2, time, place); or on (2, place) if each is `paired` with its own time.

    `height(lon, lat, days)` gives sea level on (time, place). It is taken on a raster and treated as any map is, so
    that every method agrees with the geostrophy of its own heights.
    """
    share = np.zeros((2, lon.size) if paired else (2, days.size, lon.size), np.float32)
    near = np.flatnonzero(np.abs(lat) < EQUATORIAL_BAND)
    if not near.size:
        return share
    west, width = longitude_span(lon[near])
    first, last = np.floor((west - RASTER_MARGIN) / RASTER), np.ceil((west + width + RASTER_MARGIN) / RASTER)
    lons, lats = RASTER * np.arange(first, last + 1), np.arange(-SMOOTHED_BAND, SMOOTHED_BAND + RASTER / 2, RASTER)
    brackets = [bracket(lats, lat[near]), bracket(lons, wrap(lon[near], lons[0]))]
    if paired:
        before = np.floor(days[near] / RASTER_DAYS)
        times = RASTER_DAYS * np.union1d(before, before + 1)
        brackets.insert(0, bracket(times, days[near]))
    else:
        times = days
    raster_lon, raster_lat = np.meshgrid(lons, lats)
    heights = height(raster_lon.ravel(), raster_lat.ravel(), times).reshape(times.size, lats.size, lons.size)
    yy, xy = _equatorial(heights, RASTER * DEGREE, RASTER * DEGREE, False)
    share[..., near] = curvature_to_speed(lat[near]) * blend(np.array([-yy, xy]), brackets)
    return share


def currents(height: np.ndarray, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """u and v of a height on (..., lat, lon): Ballarotta 2023, Eqs. A5-A6, blended at the equator."""
    height, lon, lat = height.astype(float), np.unwrap(lon.astype(float), period=360), lat.astype(float)
    step = (lon[-1] - lon[0]) / (lon.size - 1)
    if abs(abs(lon[-1] - lon[0]) - 360) < 0.01 * abs(step):  # the first column is repeated as the last
        u, v = currents(height[..., :-1], lon[:-1], lat)
        return np.concatenate([u, u[..., :1]], axis=-1), np.concatenate([v, v[..., :1]], axis=-1)
    periodic = bool(abs(abs(step) * lon.size - 360) < 0.1 * abs(step))
    dy = DEGREE * difference(lat, 0)[:, None]
    dx = DEGREE * difference(lon, 0) * np.where(np.abs(lat) < 90, np.cos(np.radians(lat)), np.nan)[:, None]
    factor = slope_to_speed(lat)[:, None]
    u, v = -factor * difference(height, -2) / dy, factor * difference(height, -1, periodic) / dx
    near = np.abs(lat) <= SMOOTHED_BAND
    if (np.abs(lat) < EQUATORIAL_BAND).any():
        yy, xy = _equatorial(height[..., near, :], DEGREE * step, float(dy[near].mean()), periodic)
        factor = curvature_to_speed(lat[near])[:, None]
        u[..., near, :] -= factor * yy
        v[..., near, :] += factor * xy
    return u, v
