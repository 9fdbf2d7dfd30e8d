"""Correlations of sea level, between points given in units of the scales and in the frame that moves with Cp."""

import numba
import numpy as np

A = 3.337  # puts the first zero crossing at r = 1
inline = numba.njit(inline="always", fastmath=True)
kernel = numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


@inline
def _decay(x: float) -> float:
    """exp(-x) to 1e-8, as a polynomial raised to the 32nd power, which the compiler can vectorise."""
    y = -min(x, 24.0) / 32
    p = 1 + y * (
        1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720 + y * (1 / 5040 + y / 40320))))))
    )
    p *= p
    p *= p
    p *= p
    p *= p
    return p * p


@inline
def _correlation(x: float, y: float, t: float, gaussian: bool) -> tuple[float, float]:
    """C, and (dC/dr) / r. Ballarotta 2023, Eqs. A3-A4; or exp(-r2 - t2)."""
    square = x * x + y * y
    s = A * np.sqrt(square)
    decay = _decay((square if gaussian else s) + t * t)
    value = 1.0 if gaussian else 1 + s + s * s * (1 - s) * (1 / 6)
    return value * decay, (-2.0 if gaussian else A * A / 6 * (s * s - 4 * s - 4)) * decay


@inline
def _uniform(t: float) -> float:
    """The correlation in time of what is uniform over a subdomain. It halves in a third of the time scale."""
    return 1 / (1 + 9 * t * t)


def curvature(gaussian: bool) -> float:
    """-C''(0): the variance of a slope."""
    return 2.0 if gaussian else 2 * A * A / 3


@kernel
def among(
    points: np.ndarray, track: np.ndarray, white: np.ndarray, long: np.ndarray, large: float, gaussian: bool
) -> np.ndarray:
    """The lower triangle of Ducet's A: signal, white noise, and the long-wavelength error within a pass."""
    x, y, t = points[0], points[1], points[2]
    matrix = np.empty((x.size, x.size))
    for i in range(x.size):
        line, xi, yi, ti, own, shared = matrix[i], x[i], y[i], t[i], track[i], long[i]
        for j in range(i + 1):
            line[j] = _correlation(xi - x[j], yi - y[j], ti - t[j], gaussian)[0] + (shared if track[j] == own else 0.0)
            line[j] += large * _uniform(ti - t[j])
        line[i] += white[i]
    return matrix


@kernel
def between(targets: np.ndarray, points: np.ndarray, large: float, gaussian: bool) -> np.ndarray:
    """Correlations of the value and the two slopes at each target with the points, on (3, target, point)."""
    x, y, t = points[0], points[1], points[2]
    out = np.empty((3, targets.shape[1], x.size), np.float32)
    for i in range(targets.shape[1]):
        xi, yi, ti, value, along_x, along_y = (
            targets[0, i],
            targets[1, i],
            targets[2, i],
            out[0, i],
            out[1, i],
            out[2, i],
        )
        for j in range(x.size):
            correlation, slope = _correlation(xi - x[j], yi - y[j], ti - t[j], gaussian)
            value[j] = correlation + large * _uniform(ti - t[j])
            along_x[j], along_y[j] = slope * (xi - x[j]), slope * (yi - y[j])
    return out
