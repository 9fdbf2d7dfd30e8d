"""How fast eddies change and drift, from the correlation between passes at all lags in space and time."""

from typing import NamedTuple

import numpy as np

from ... import threads
from ...earth.constants import KM_PER_DAY

LAGS = 20  # days
REACH = 4  # cells
CELLS_A_WAVELENGTH, MOST_CELLS, SMALLEST_CELL = 8, 120, 10.0  # the second along a side, the last in km
FEWEST_PAIRS, FEWEST_IN_PLACE, FEWEST_LAGS = 20, 1000, 100  # at one lag; in the same cell; and lags with pairs
FEWEST_VARIOGRAM_PAIRS = 200
# A correlation's error, from its sampling and from the model's own misfit.
PAIRS_A_SAMPLE, MODEL_ERROR = 30, 0.05
SHARED_PAIRS = 8  # neighbouring lags share their pairs, which makes each error count this much less
LIFETIME_SPREAD, DRIFT_SPREAD = 0.7, 0.1  # of the logarithm about the guess, and in cells a day
WEAKEST_PEAK = -2.0  # the logarithm of a correlation too faint to trust


class Tracks(NamedTuple):
    days: np.ndarray
    x: np.ndarray
    y: np.ndarray
    values: np.ndarray

    def cell(self, peak: float) -> float:
        """The size of the cells in which passes are compared, in km."""
        return max(peak / CELLS_A_WAVELENGTH, np.sqrt(np.ptp(self.x) * np.ptp(self.y)) / MOST_CELLS, SMALLEST_CELL)

    def binned(self, cell: float) -> list[np.ndarray]:
        """Each point's day, row and column."""
        return [((v - v.min()) / size).astype(int) for v, size in ((self.days, 1.0), (self.y, cell), (self.x, cell))]


class Motion(NamedTuple):
    lifetime: float  # days: the eddies' e-folding time, following them
    drift: np.ndarray  # m/s, east and north


class LagSums(NamedTuple):
    """Sums over the pairs of points at each lag, on (days, y, x)."""

    pairs: np.ndarray
    product: np.ndarray
    energy: np.ndarray  # the mean of the two squares


class Ridge(NamedTuple):
    """A Gaussian correlation that drifts, in cells and days."""

    log_peak: float
    log_length: float
    log_lifetime: float
    east: float
    north: float
    lobe: float  # the depth of its negative side lobe

    def at(self, t: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        square = ((x - self.east * t) ** 2 + (y - self.north * t) ** 2) / np.exp(self.log_length) ** 2
        return np.exp(self.log_peak) * (1 - self.lobe * square) * np.exp(-square - (t / np.exp(self.log_lifetime)) ** 2)

    def slopes(self, t: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The derivatives of `at` by each parameter."""
        area, aged = np.exp(2 * self.log_length), (t / np.exp(self.log_lifetime)) ** 2
        x, y = x - self.east * t, y - self.north * t
        square = (x**2 + y**2) / area
        bell = np.exp(self.log_peak - square - aged)
        value = bell * (1 - self.lobe * square)
        fall = 2 * (value + self.lobe * bell)  # minus twice the derivative by `square`
        return np.array(
            [value, fall * square, 2 * value * aged, fall * x * t / area, fall * y * t / area, -bell * square]
        )


BOUNDS = Ridge(-4, -1, 0, -2, -2, -1), Ridge(0.5, 3, 5, 2, 2, 2)


def lag_sums(tracks: Tracks, cell: float) -> LagSums:
    from scipy import fft

    index, margins = tracks.binned(cell), (LAGS, 2 * REACH, 2 * REACH)
    days, rows, columns = (fft.next_fast_len(int(i.max()) + 2 + m, True) for i, m in zip(index, margins, strict=True))
    shape = max(days, 2 * LAGS), rows, columns
    cells, near = np.ravel_multi_index(index, shape), np.arange(-REACH, REACH + 1)

    def spectrum(weights: np.ndarray) -> np.ndarray:
        sums = np.zeros(shape, np.float32)
        np.add.at(sums.reshape(-1), cells, weights.astype(np.float32))
        return fft.rfftn(sums, workers=threads.count())

    def correlate(pair: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        first, second = pair
        in_time = fft.rfft(first.real * second.real + first.imag * second.imag, axis=0, norm="forward")[
            : LAGS + 1
        ].conj()
        return fft.irfft(fft.ifft(in_time, axis=1)[:, near], columns)[:, :, near].astype(float)

    count, heights, squares = (spectrum(tracks.values**power) for power in range(3))
    return LagSums(*threads.each(correlate, ((count, count), (heights, heights), (squares, count))))


def motion(tracks: Tracks, peak: float, guess: float) -> Motion | None:
    """Fit a ridge to the lagged correlations; None if they show none. `guess` is a lifetime, in days."""
    from scipy.optimize import least_squares

    sums = lag_sums(tracks, cell := tracks.cell(peak))
    t, y, x = np.indices(sums.pairs.shape) - np.array([0, REACH, REACH])[:, None, None, None]
    known = (sums.pairs > FEWEST_PAIRS) & (sums.energy > 1e-4 * sums.energy.max()) & (t > 0)
    if sums.pairs[1:, REACH, REACH].sum() < FEWEST_IN_PLACE or known.sum() < FEWEST_LAGS:
        return None
    t, y, x, correlation = t[known], y[known], x[known], sums.product[known] / sums.energy[known]
    weight = np.sqrt(1 / (PAIRS_A_SAMPLE / sums.pairs[known] + MODEL_ERROR**2)) / SHARED_PAIRS

    def misfit(parameters: np.ndarray, focus: np.ndarray) -> np.ndarray:
        ridge = Ridge(*parameters)
        lifetime = (ridge.log_lifetime - np.log(guess)) / LIFETIME_SPREAD
        prior = [lifetime, ridge.east / DRIFT_SPREAD, ridge.north / DRIFT_SPREAD, ridge.lobe]
        return np.append(focus * weight * (ridge.at(t, y, x) - correlation), prior)

    def slopes(parameters: np.ndarray, focus: np.ndarray) -> np.ndarray:
        prior = np.diag([0, 0, 1 / LIFETIME_SPREAD, 1 / DRIFT_SPREAD, 1 / DRIFT_SPREAD, 1])[2:]
        return np.vstack([(focus * weight * Ridge(*parameters).slopes(t, y, x)).T, prior])

    ridge, focus = Ridge(-0.3, 1.0, np.log(guess), 0, 0, 0.3), np.ones(t.size)
    for _ in range(2):  # the second fit weighs the short lags, which are what a map interpolates across
        ridge = Ridge(*least_squares(misfit, ridge, slopes, BOUNDS, ftol=1e-5, args=(focus,)).x)
        focus = np.exp(
            -0.5 * (t / np.exp(ridge.log_lifetime)) ** 2 - 0.25 * (x**2 + y**2) / np.exp(2 * ridge.log_length)
        )
    if ridge.log_peak <= WEAKEST_PEAK:
        return None
    return Motion(float(np.exp(ridge.log_lifetime)), np.array([ridge.east, ridge.north]) * cell / KM_PER_DAY)


def excess_variogram(tracks: Tracks, peak: float) -> float:
    """The variogram within a cell at lags of 2 to 4 days, less that on the same day; NaN if pairs are too few."""
    day, row, column = tracks.binned(tracks.cell(peak))
    keys, which = np.unique((row * (column.max() + 1) + column) * (day.max() + 5) + day, return_inverse=True)
    count, heights, squares = (np.bincount(which, weights) for weights in (None, tracks.values, tracks.values**2))

    def variogram(*lags: int) -> float:
        a, b = np.concatenate([np.intersect1d(keys + lag, keys, True, True)[1:] for lag in lags], axis=1)
        if (pairs := count[a] @ count[b]) <= FEWEST_VARIOGRAM_PAIRS:
            return np.nan
        return ((squares[a] @ count[b] + squares[b] @ count[a]) / 2 - heights[a] @ heights[b]) / pairs

    return variogram(2, 3, 4) - variogram(0)
