"""How fast eddies change and drift, from the correlation between passes at all lags in space and time."""

from dataclasses import dataclass

import numpy as np

from ... import threads

LAGS = 20  # days
REACH = 4  # cells


@dataclass(frozen=True)
class Lagged:
    """Sums over the pairs of points at each lag, on (days, y, x)."""

    cell: float  # km
    pairs: np.ndarray
    product: np.ndarray
    energy: np.ndarray  # the mean of the two squares

    @classmethod
    def of(cls, days: np.ndarray, x: np.ndarray, y: np.ndarray, values: np.ndarray, cell: float) -> "Lagged":
        from scipy import fft

        index = [((v - v.min()) / size).astype(int) for v, size in ((days, 1.0), (y, cell), (x, cell))]
        shape = [
            fft.next_fast_len(int(i.max()) + 2 + 2 * pad, True)
            for i, pad in zip(index, (LAGS // 2, REACH, REACH), strict=True)
        ]
        shape[0] = max(shape[0], 2 * LAGS)
        flat = np.ravel_multi_index(index, shape)

        def spectrum(weights: np.ndarray | None) -> np.ndarray:
            return fft.rfftn(np.bincount(flat, weights, int(np.prod(shape))).astype(np.float32).reshape(shape))

        (count, first, second), near = threads.each(spectrum, (None, values, values**2)), np.arange(-REACH, REACH + 1)

        def correlate(pair: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
            in_time = fft.rfft((pair[0] * pair[1].conj()).real, axis=0, norm="forward")[: LAGS + 1].conj()
            return fft.irfft(fft.ifft(in_time, axis=1)[:, near], shape[2])[:, :, near].astype(float)

        return cls(cell, *threads.each(correlate, ((count, count), (first, first), (second, count))))

    def motion(self, guess: float) -> tuple[float, np.ndarray] | None:
        """The e-folding time in days and the drift in km/day, of a Gaussian fitted to the correlation's ridge."""
        from scipy.optimize import least_squares

        t, y, x = np.indices(self.pairs.shape) - np.array([0, REACH, REACH])[:, None, None, None]
        known = (self.pairs > 20) & (self.energy > 1e-4 * self.energy.max()) & (t > 0)
        if self.pairs[1:, REACH, REACH].sum() < 1000 or known.sum() < 100:
            return None
        t, y, x, correlation = t[known], y[known], x[known], self.product[known] / self.energy[known]
        weight = np.sqrt(1 / (30 / self.pairs[known] + 0.05**2)) / 8  # neighbouring lags share their pairs

        def misfit(p: np.ndarray, focus: np.ndarray) -> np.ndarray:
            height, length, time, cx, cy = np.exp(p[0]), np.exp(p[1]), np.exp(p[2]), p[3], p[4]
            square = ((x - cx * t) ** 2 + (y - cy * t) ** 2) / length**2
            model = height * (1 - p[5] * square) * np.exp(-square - (t / time) ** 2)
            prior = [(p[2] - np.log(guess)) / 0.7, cx / 0.1, cy / 0.1, p[5]]
            return np.append(focus * weight * (model - correlation), prior)

        start, focus = np.array([-0.3, 1.0, np.log(guess), 0, 0, 0.3]), np.ones(t.size)
        bounds = ([-4, -1, 0, -2, -2, -1], [0.5, 3, 5, 2, 2, 2])
        for _ in range(2):  # the second fit looks at short lags, which are what a map interpolates across
            start = least_squares(misfit, start, args=(focus,), bounds=bounds, ftol=1e-5).x
            focus = np.exp(-0.5 * (t / np.exp(start[2])) ** 2 - 0.25 * (x**2 + y**2) / np.exp(2 * start[1]))
        return (float(np.exp(start[2])), start[3:5] * self.cell) if start[0] > -2 else None


def excess_variogram(days: np.ndarray, x: np.ndarray, y: np.ndarray, values: np.ndarray, cell: float) -> float:
    """The variogram within a cell at lags of 2 to 4 days, less that on the same day; NaN if pairs are too few."""
    day, row, column = (((v - v.min()) / size).astype(int) for v, size in ((days, 1.0), (y, cell), (x, cell)))
    keys, which = np.unique((row * (column.max() + 1) + column) * (day.max() + 5) + day, return_inverse=True)
    count, first, second = (np.bincount(which, weights) for weights in (None, values, values**2))

    def variogram(*lags: int) -> float:
        pairs = [np.intersect1d(keys + lag, keys, True, True)[1:] for lag in lags]
        a, b = np.concatenate(pairs, axis=1)
        total = count[a] @ count[b]
        return (
            ((second[a] @ count[b] + second[b] @ count[a]) / 2 - first[a] @ first[b]) / total if total > 200 else np.nan
        )

    return variogram(2, 3, 4) - variogram(0)
