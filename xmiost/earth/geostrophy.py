"""Geostrophic currents from sea level, at every latitude."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .constants import BETA, DEGREE, GRAVITY, coriolis

EQUATORIAL_BAND = 5.0  # degrees
EQUATORIAL_SMOOTHING = 170.0  # km: the deviation of the Gaussian applied before second derivatives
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


def beta_plane(
    height: Callable[[float, float], np.ndarray], lat: Any, smooth: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """The beta-plane share of u and v, from `height(east, north)`: sea level shifted by so many degrees.

    If that is not `smooth` already, a wide stencil does the smoothing.
    """
    shift = 0.5 if smooth else 2 * EQUATORIAL_SMOOTHING / DEGREE
    factor = curvature_to_speed(lat) / (shift * DEGREE) ** 2
    yy = height(0, shift) - 2 * height(0, 0) + height(0, -shift)
    xy = (height(shift, shift) - height(-shift, shift) - height(shift, -shift) + height(-shift, -shift)) / 4
    return -factor * yy, factor * xy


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
    near = np.abs(lat) < EQUATORIAL_BAND + 5
    if (np.abs(lat) < EQUATORIAL_BAND).any():
        yy, xy = _equatorial(height[..., near, :], DEGREE * step, float(dy[near].mean()), periodic)
        factor = curvature_to_speed(lat[near])[:, None]
        u[..., near, :] -= factor * yy
        v[..., near, :] += factor * xy
    return u, v
