"""The variance of each band of wavelets, and the noise, from along-track spectra.

A track cuts a two-dimensional field, so a band at wavenumber K puts variance at all k below K. That, and the
leakage of short segments, are modelled exactly: each band's covariance is turned into its expected periodogram.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..earth.scales import zero_crossings
from ..prepare.passes import Passes
from . import tapers

HALF_WIDTH = 1.2  # of an element, in wavelengths
WAVELENGTHS = 900 / np.sqrt(2) ** np.arange(11)  # km; the shortest ones stand for what the default basis leaves out
SIZES = (32, 64, 128, 256)  # points in a segment
LEAST_SEGMENTS = 20
FILTERED = 48.0  # km: of tracks without a noise plateau, shorter wavelengths say nothing
USUAL_NOISE = 0.03  # m, at 1 Hz
SWATH_NOISE = 0.01  # m, of a cell of about 10 km


def default_shape(lat: float) -> np.ndarray:
    """Shares of the variance by band: a peak at twice Ducet's zero crossing, and a k^-4 spectrum below it."""
    ratio = WAVELENGTHS / (2 * zero_crossings(lat)[1])
    shape = ratio**3 / (1 + ratio**4)
    return shape / shape.sum()


def band_covariance(wavelength: float, lag: np.ndarray) -> np.ndarray:
    from scipy.special import j0

    diagonal = tapers.autocorrelation("smooth", lag / (HALF_WIDTH * wavelength * np.sqrt(2))) ** 2
    axial = tapers.autocorrelation("smooth", lag / (HALF_WIDTH * wavelength))
    return j0(2 * np.pi * lag / wavelength) * (diagonal + axial) / 2


@cache
def _analysis(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Detrending, Hann window and transform as one matrix; and the matrix from covariances to expected powers."""
    index = np.arange(size)
    bins = np.arange(1, size // 2 if size == SIZES[0] else 7)
    trend = np.linalg.qr(np.stack([np.ones(size), index], axis=1))[0]
    transform = np.exp(-2j * np.pi * np.outer(bins, index) / size) * np.sin(np.pi * (index + 0.5) / size) ** 2
    transform -= transform @ trend @ trend.T
    response = np.fft.ifft(np.abs(np.fft.fft(transform, 2 * size)) ** 2).real[:, :size]
    return transform, response * np.where(index == 0, 1, 2)


@dataclass(frozen=True)
class Spectrum:
    bands: np.ndarray  # m2, at WAVELENGTHS
    noise: dict[int, float]  # m2, by platform


def _newton(design: np.ndarray, power: np.ndarray, weight: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """Fit log powers with log variances. Departures from the guess are kept smooth across bands."""
    bands = WAVELENGTHS.size
    penalty = np.vstack([1.0 * np.diff(np.eye(guess.size)[:bands], 2, axis=0), 0.2 * np.eye(guess.size)])
    change = np.zeros(guess.size)
    for _ in range(40):
        parts = design * (guess * np.exp(change))
        model = parts.sum(axis=1)
        system = np.vstack([weight[:, None] * parts / model[:, None], penalty])
        misfit = np.concatenate([weight * np.log(power / model), -penalty @ change])
        step = np.linalg.solve(system.T @ system + 0.3 * np.eye(guess.size), system.T @ misfit)
        change += np.clip(step, -1, 1)
    return guess * np.exp(change)


def fit_spectrum(values: np.ndarray, passes: Passes, platform: np.ndarray, lat: float) -> Spectrum | None:
    """None if the tracks are too few or too short."""
    starts = {size: passes.segments(size, size // 4, np.isfinite(passes.spacing)) for size in SIZES}
    platforms = np.unique(platform[starts[SIZES[0]]])
    if starts[SIZES[0]].size < LEAST_SEGMENTS or (variance := float(values.var())) < 1e-12:
        return None
    design, power, weight, filtered = [], [], [], np.zeros(platforms.size, bool)
    for number, code in enumerate(platforms):
        for size, start in starts.items():
            start = start[platform[start] == code]
            if start.size < (1 if size == SIZES[0] else 5):
                continue
            transform, response = _analysis(size)
            segments = values[start[:: 1 + start.size // 3000, None] + np.arange(size)]
            power.append(np.mean((segments @ transform.real.T) ** 2 + (segments @ transform.imag.T) ** 2, axis=0))
            lag = passes.spacing[start[0]] * np.arange(size)
            covariances = np.zeros((size, WAVELENGTHS.size + platforms.size))
            covariances[:, : WAVELENGTHS.size] = np.transpose([band_covariance(w, lag) for w in WAVELENGTHS])
            covariances[0, WAVELENGTHS.size + number] = 1
            design.append(np.maximum(response @ covariances, 0))
            wavelength = size * lag[1] / np.arange(1, len(response) + 1)
            if size == SIZES[0]:
                filtered[number] = power[-1][-5:].mean() < 0.01 * power[-1][np.argmin(np.abs(wavelength[:8] - 70))]
            # Past a few dozen segments the limit is the model's own fit, not the sampling.
            weight.append((3 / start.size + 0.2**2) ** -0.5 * ((wavelength > FILTERED) | ~filtered[number]))
    guess = np.append(0.5 * variance * default_shape(lat), np.full(platforms.size, min(0.02**2, variance)))
    floor = 1e-5 * np.max(power[0])  # filtered input falls faster than any window can follow
    fitted = _newton(np.vstack(design), np.concatenate(power) + floor, np.concatenate(weight), guess)
    bands, white = np.split(fitted, [WAVELENGTHS.size])
    # A filter hides the noise, but leaves all of it at the scales that are mapped.
    white = np.maximum(white, filtered * min(USUAL_NOISE**2, 0.5 * bands.sum()))
    return Spectrum(bands, dict(zip(platforms.tolist(), white.tolist(), strict=True)))
