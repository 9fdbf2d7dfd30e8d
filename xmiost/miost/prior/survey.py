"""What a tile's observations say of its ocean. Components take their defaults from here."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...earth.constants import KM_PER_DAY
from ...earth.geostrophy import slope_to_speed
from ...earth.scales import decorrelation_time
from ...earth.sphere import Plane
from ...io.schema import Kind
from ...prepare.passes import Passes
from ...prepare.rows import Rows
from ...prepare.superobs import ONE_HERTZ
from ..basis.sites import Sites
from . import laws
from .field import SmoothField
from .lagged import Lagged, excess_variogram
from .spectrum import NADIR_BANDS, WAVELENGTHS, Spectrum, default_shape, fit_spectrum

REGION = 350.0  # km: the deviation of the Gaussian under which a local spectrum is taken


class Survey:
    """Statistics of one tile, each computed when first asked for.

    A component of your own may use ``longitude`` and ``latitude`` (the tile's centre), ``height_variance`` (m2)
    and ``velocity_variance`` (m2/s2, of one component).
    """

    def __init__(self, plane: Plane, rows: Rows, passes: Passes, sites: Sites) -> None:
        self.plane, self.rows, self.passes, self.sites = plane, rows, passes, sites
        self.longitude, self.latitude = plane.lon, plane.lat

    def has(self, *kinds: Kind) -> bool:
        return bool(np.isin(self.rows.kind, kinds).any())

    @cached_property
    def height_variance(self) -> float:
        heights = self.rows.value[self.rows.is_height]
        return max(float(heights.var()), 1e-8) if heights.size >= 30 else laws.DEFAULT_HEIGHT**2

    @cached_property
    def velocity_variance(self) -> float:
        speeds = self.rows.value[~self.rows.is_height]
        return max(float(np.mean(speeds**2)), 1e-8) if speeds.size >= 30 else laws.DEFAULT_SPEED**2

    @cached_property
    def spectrum(self) -> Spectrum | None:
        rows, passes = self.rows, self.passes
        if not self.has(Kind.NADIR) and self.has(Kind.SWATH):  # each column of a swath is a track
            rows = rows[rows.kind == Kind.SWATH]
            column = np.rint(np.nan_to_num(rows.across) / 2).astype(int)
            order = np.lexsort((rows.days, column, rows.platform))
            rows = rows[order]
            passes = Passes.find(rows.days, rows.lon, rows.lat, rows.platform * 1000 + column[order])
        return fit_spectrum(rows.value.astype(float), passes, rows.platform, self.latitude)

    @cached_property
    def bands(self) -> np.ndarray:
        """The variance at WAVELENGTHS: measured, or else the default shape scaled to the data."""
        if self.spectrum is not None:
            return self.spectrum.bands
        shape = default_shape(self.latitude)
        if self.rows.is_height.sum() >= 30 or self.rows.is_height.all():
            return laws.EDDY_SHARE_OF_HEIGHTS * self.height_variance * shape
        total = self.has(Kind.TOTAL_CURRENT)
        share = laws.EDDY_SHARE_OF_TOTAL_CURRENTS if total else laws.EDDY_SHARE_OF_GEOSTROPHIC_CURRENTS
        return share * self.velocity_variance / self._speed(shape) ** 2 * shape

    @cached_property
    def balanced(self) -> np.ndarray:
        """The part of `bands` that can be in geostrophic balance."""
        return self.bands * laws.balanced_share(self.bands, WAVELENGTHS, np.array(self.latitude), laws.ROSSBY_LIMIT)

    @cached_property
    def spacing(self) -> float:
        """The usual distance between the points of a track, in km."""
        return float(np.median(self.passes.spacing[self._tracks])) if self._tracks.size else ONE_HERTZ

    def _speed(self, bands: np.ndarray) -> float:
        slope = np.sqrt(np.sum((bands * (2 * np.pi / WAVELENGTHS) ** 2)[:9]) / 2)
        return float(slope * slope_to_speed(max(abs(self.latitude), 15)))

    @cached_property
    def eddy_speed(self) -> float:
        """The deviation of one component of the geostrophic current, in m/s."""
        return self._speed(self.balanced)

    @cached_property
    def peak(self) -> float:
        """The wavelength, in km, at which the slopes of sea level are centred."""
        weights = self.balanced[:9] / WAVELENGTHS[:9]
        return float(np.exp(np.average(np.log(WAVELENGTHS[:9]), weights=weights)))

    @cached_property
    def white(self) -> float:
        """The typical variance of the noise at 1 Hz."""
        white = (
            np.mean(list(self.spectrum.noise.values()))
            if self.spectrum
            else min(laws.USUAL_NOISE**2, self.height_variance)
        )
        return float(white if self.has(Kind.NADIR, Kind.LEAD) else min(white, laws.SWATH_NOISE**2))

    def plateau(self, platform: int) -> float:
        """The deviation of one platform's white noise, in m."""
        fitted = self.spectrum.noise if self.spectrum else {}
        noise = max(fitted.get(platform, self.white), 1e-8) ** 0.5
        is_swath = (self.rows.kind[self.rows.platform == platform] == Kind.SWATH).any()
        return min(noise, laws.SWATH_NOISE) if is_swath else noise

    @cached_property
    def _tracks(self) -> np.ndarray:
        return np.flatnonzero(np.isfinite(self.passes.spacing))

    def _band_passed(self, short: float, long: float) -> np.ndarray:
        return (self.passes.running_mean(self.rows.value, short) - self.passes.running_mean(self.rows.value, long))[
            self._tracks
        ]

    @cached_property
    def _eddies(self) -> np.ndarray:
        return self._band_passed(self.peak / 6, 2 * self.peak)

    @cached_property
    def energy(self) -> SmoothField:
        """The local variance of eddies over the tile's mean."""
        from scipy.ndimage import gaussian_filter

        if self.spectrum is None or not self._tracks.size:
            return SmoothField(self.plane, np.zeros(2), 1.0, np.ones((1, 1)))
        x, y, cell = self.sites.x[self._tracks], self.sites.y[self._tracks], 40.0
        origin = np.array([y.min(), x.min()]) - 10 * cell
        index = [((values - start) / cell).astype(int) for values, start in zip((y, x), origin, strict=True)]
        shape = np.max(index, axis=1) + 11
        flat = np.ravel_multi_index(index, shape)
        count, energy = (
            gaussian_filter(
                np.bincount(flat, weights, shape.prod()).reshape(shape) * 1.0, 0.7 * self.peak / cell, mode="constant"
            )
            for weights in (None, self._eddies**2 / max(np.mean(self._eddies**2), 1e-20))
        )
        doubt = 0.05 * count.ravel()[flat].mean()  # where data are few, lean on the tile's mean
        return SmoothField(self.plane, origin, cell, (energy + doubt) / (count + doubt))

    @cached_property
    def _tilts(self) -> SmoothField:
        """How each band's local variance departs from `energy`: values on (band, y, x)."""
        if self.spectrum is None or not self.has(Kind.NADIR):
            return SmoothField(self.plane, np.zeros(2), 1.0, np.ones((WAVELENGTHS.size, 1, 1)))
        x, y = self.sites.x, self.sites.y
        ys, xs = (REGION * np.arange(np.floor(v.min() / REGION), np.ceil(v.max() / REGION) + 1) for v in (y, x))

        def nearness(points: np.ndarray) -> np.ndarray:
            north, east = (np.exp(-0.5 * ((n[:, None] - v[points]) / REGION) ** 2) for n, v in ((ys, y), (xs, x)))
            return (north[:, None] * east).reshape(-1, points.size)

        values = self.spectrum.local(nearness, self.energy.at(x, y)).T.reshape(-1, ys.size, xs.size)
        return SmoothField(self.plane, np.array([ys[0], xs[0]]) - REGION / 2, REGION, values)

    def tilt(self, wavelength: float) -> SmoothField:
        """A band's local share of the variance, over its share in the whole tile."""
        return replace(self._tilts, values=self._tilts.values[np.argmin(np.abs(np.log(WAVELENGTHS / wavelength)))])

    @cached_property
    def mismatch(self) -> SmoothField:
        """The variance, in m2 at 1 Hz, of what the elements cannot represent."""
        energy = self.energy
        rows, columns = np.indices(energy.values.shape) + 0.5
        x, y = energy.origin[1] + energy.cell * columns, energy.origin[0] + energy.cell * rows
        tilts = np.array([self.tilt(wavelength).at(x, y) for wavelength in WAVELENGTHS])
        bands = self.bands[:, None, None] * energy.values * tilts
        mapped = WAVELENGTHS.size if self.has(Kind.SWATH) else NADIR_BANDS
        return replace(energy, values=laws.mismatch(bands, WAVELENGTHS, mapped, self.plane.inverse(x, y)[1]))

    @cached_property
    def mean_mismatch(self) -> float:
        """Its geometric mean over the observations, which a few noisy bays do not sway."""
        some = slice(None, None, 1 + len(self.sites) // 5000)
        return float(np.exp(np.mean(np.log(self.mismatch.at(self.sites.x[some], self.sites.y[some])))))

    @cached_property
    def _cells(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """Times and places of the tracks, and the size of the cells in which passes are compared."""
        x, y = self.sites.x[self._tracks], self.sites.y[self._tracks]
        return self.sites.days[self._tracks], x, y, max(self.peak / 8, np.sqrt(np.ptp(x) * np.ptp(y)) / 120, 10)

    @cached_property
    def motion(self) -> tuple[float, np.ndarray]:
        """The eddies' e-folding time in days, following them; and their drift in m/s."""
        guess, found = float(decorrelation_time(self.latitude)), None
        if self.spectrum is not None and self._tracks.size:
            days, x, y, cell = self._cells
            found = Lagged.of(days, x, y, self._eddies / self.energy.at(x, y) ** 0.25, cell).motion(guess)
        return (0.7 * guess, np.zeros(2)) if found is None else (found[0], found[1] / KM_PER_DAY)

    @cached_property
    def large_variance(self) -> float:
        """What the heights hold beyond the longest band."""
        if not self.rows.is_height.any():
            return float(self.bands[0])
        return max(self.height_variance - self.bands.sum() - self.white, 0.1 * self.height_variance)

    @cached_property
    def fast_variance(self) -> float:
        """What changes within days, beyond what noise and eddies explain: storms, tides, waves and orbit errors."""
        excess: Any = np.nan
        if self.spectrum is not None and self._tracks.size:
            days, x, y, cell = self._cells
            time, drift = self.motion
            change = (3 / time) ** 2 + (3 * KM_PER_DAY * np.hypot(*drift) * np.pi / self.peak) ** 2
            excess = excess_variogram(
                days, x, y, self.rows.value[self._tracks].astype(float), cell
            ) + self.bands.sum() * np.expm1(-change)
        if np.isnan(excess):
            return min(laws.DEFAULT_FAST_HEIGHT**2, 0.3 * self.large_variance)
        return float(np.clip(excess, 0.01 * self.large_variance, self.large_variance))
