"""The windows that confine elements, as functions of s, the distance from the centre in half-widths."""

from functools import cache

import numpy as np

HALF_PI = np.pi / 2


def value(name: str, s: np.ndarray) -> np.ndarray:
    if name == "gaussian":  # Ubelmann 2021, Eq. 27 with q = 2 and tau half the half-width, ending at zero
        return np.exp(-4 * s * s) - float(np.exp(-4))
    if name == "spline":  # the cubic B-spline
        return (np.maximum(2 - 2 * np.abs(s), 0) ** 3 - 4 * np.maximum(1 - 2 * np.abs(s), 0) ** 3) / 6
    cosine = np.cos(HALF_PI * s)  # Eq. 19
    if name == "cosine":
        return cosine
    return cosine * cosine if name == "hann" else np.sin(HALF_PI * cosine * cosine)


def slope(name: str, s: np.ndarray) -> np.ndarray:
    if name == "cosine":
        return -HALF_PI * np.sin(HALF_PI * s)
    if name == "spline":
        return np.sign(s) * (4 * np.maximum(1 - 2 * np.abs(s), 0) ** 2 - np.maximum(2 - 2 * np.abs(s), 0) ** 2)
    hann = -HALF_PI * np.sin(np.pi * s)
    return hann if name == "hann" else HALF_PI * np.cos(HALF_PI * value("hann", s)) * hann


@cache
def _norm(name: str, span: int) -> float:
    if name == "spline":
        return 1.0
    return float(np.sqrt(span * np.mean(value(name, (np.arange(1000) + 0.5) / 1000) ** 2)))


def weights(name: str, span: int, fraction: np.ndarray, derivative: bool = False) -> np.ndarray:
    """The `span` windows (or their slopes in s) over a point at `fraction` of a lattice step, on a first axis.

    They are scaled so that their squares add up to one; splines, so that they themselves do.
    """
    if (name, span, derivative) == ("smooth", 2, False):  # the commonest, whose pair is a cosine and a sine
        angle = np.float32(HALF_PI) * value("hann", fraction.astype(np.float32))
        return np.array([np.sin(angle), np.cos(angle)])
    centres = np.arange(1 - span // 2, 1 + span // 2, dtype=np.float32)[:, None]
    s = (fraction.astype(np.float32) - centres) * (2 / span)
    return (slope if derivative else value)(name, s) * (1 / _norm(name, span))


@cache
def _autocorrelation(name: str) -> np.ndarray:
    window = value(name, np.linspace(-1, 1, 201))
    return np.correlate(window, window, "full")[200:] / (window @ window)


def autocorrelation(name: str, lag: np.ndarray) -> np.ndarray:
    """The correlation that a window gives two points `lag` half-widths apart, averaged over the lattice."""
    return np.interp(np.abs(lag), np.arange(201) / 100, _autocorrelation(name), right=0.0)
