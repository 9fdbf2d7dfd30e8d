"""`.spectral`."""

from typing import Any

import xarray as xr

from ..diagnostics import resolution, spectra, temporal
from ..diagnostics.pairs import heights_of
from ..diagnostics.resolution import Criterion
from ..formats.maps import as_maps
from ..formats.observations import as_dataset
from .base import Accessor, register


@register("spectral")
class SpectralAccessor(Accessor):
    """Spectra and resolution, on xrft. Wavenumbers are in cycles a km and frequencies in cycles a day."""

    def effective_resolution(
        self,
        track: xr.Dataset,
        segment: float | None = None,
        *,
        preset: str = "global",
        stride: float | None = None,
        coast: float | None = None,
        box: bool | float = False,
        step: float = 1.0,
        criterion: str = "nsr",
        threshold: float = 0.5,
        min_segments: int = 3,
        bootstrap: int = 200,
        seed: int = 0,
        variable: str | None = None,
    ) -> xr.Dataset:
        """The wavelength down to which this map agrees with an independent track (Ballarotta et al. 2019).

        Parameters
        ----------
        segment : float, optional
            The length of track in one spectrum, in km; by default the preset's.
        preset : {"global", "mediterranean", "black_sea"}
            Segments of 1,500, 500 or 300 km, and boxes of 10, 5 or 3 degrees.
        stride : float, optional
            The distance between segments; by default a fifth of their length.
        coast : float, optional
            Leave out points this near to land. By default 100 km for global segments of 1,000 km or more, else 0.
        box : bool or float
            Return a map, from sliding boxes of this many degrees (True: the preset's), one every `step` degrees.
            A box needs `min_segments`.
        criterion : {"nsr", "spectral_ratio", "transfer"}
            The spectrum of the error, that of the map, or their co-spectrum with the track, over the track's.
        threshold : float
            The value of that ratio at the resolution.
        bootstrap : int
            Draws of whole passes behind ``resolution_low`` and ``resolution_high``, for a region.

        Returns
        -------
        xarray.Dataset
            ``resolution`` (km), the spectra ``psd_ref``, ``psd_study`` and ``psd_diff``, their ``ratio``, and the
            count of ``segments``. Without a crossing the resolution is NaN, and ``reason`` says why.
        """
        return resolution.effective_resolution(
            self._data,
            track,
            segment,
            preset=preset,
            stride=stride,
            coast=coast,
            box=box,
            step=step,
            criterion=Criterion(criterion, threshold),
            min_segments=min_segments,
            bootstrap=bootstrap,
            seed=seed,
            variable=variable,
        )

    def crossing(self, *, criterion: str = "nsr", threshold: float = 0.5) -> xr.Dataset:
        """The resolution of saved spectra: ``psd_ref`` and ``psd_diff`` along ``wavenumber`` or ``frequency``."""
        data = as_dataset(self._data, "the spectra")
        return Criterion(criterion, threshold).annotate(
            data, *(("frequency", "days") if "frequency" in data.dims else ("wavenumber", "km"))
        )

    def temporal_resolution(
        self,
        gauges: xr.Dataset | None = None,
        *,
        segment: float = 365,
        radius: float = 300.0,
        correlation: float = 0.8,
        criterion: str = "nsr",
        threshold: float = 0.5,
        variable: str | None = None,
    ) -> xr.Dataset:
        """The period, in days, down to which this map agrees with each tide gauge.

        Each gauge's daily means are paired with the best-correlated cell within `radius` km, if that is over
        `correlation`, and cut into half-overlapping segments of `segment` days. Called on gauges that hold
        collocated altimetry, with no argument, it uses that.
        """
        maps, records = (None, self._data) if gauges is None else (self._data, gauges)
        return temporal.temporal_resolution(
            maps,
            records,
            segment=segment,
            radius=radius,
            correlation=correlation,
            criterion=Criterion(criterion, threshold),
            variable=variable,
        )

    def alongtrack(self, segment: float = 1000.0, *, stride: float | None = None) -> xr.Dataset:
        """The wavenumber spectrum ``psd`` of these tracks, from segments of `segment` km that overlap by half."""
        return spectra.alongtrack(self._data, segment, stride)

    def zonal(self, segment: float | None = None, *, variable: str | None = None) -> xr.Dataset:
        """The zonal wavenumber spectrum of this map, from whole parallels or from segments of `segment` km."""
        return spectra.along_axis(heights_of(as_maps(self._data), variable), "zonal", segment)

    def meridional(self, segment: float | None = None, *, variable: str | None = None) -> xr.Dataset:
        """The meridional wavenumber spectrum of this map; see :meth:`zonal`."""
        return spectra.along_axis(heights_of(as_maps(self._data), variable), "meridional", segment)

    def wavenumber_frequency(
        self,
        *,
        lat: tuple[float, float] | None = None,
        segment: float | None = None,
        speed: float = 2.8,
        variable: str | None = None,
    ) -> xr.Dataset:
        """The zonal wavenumber-frequency spectrum, averaged over the gapless parallels within `lat`.

        `segment` is in days. ``dispersion`` holds the Kelvin, Yanai, Rossby and Poincare curves for `speed` in m/s.
        """
        return spectra.wavenumber_frequency(self._data, lat, segment, speed, variable)

    def rotary(self, segment: float | None = None, *, variable: str | None = None) -> xr.Dataset:
        """The rotary spectrum of the currents of a map, moorings or drifters; negative frequencies turn clockwise.

        `segment` is in days: by default the whole record of a map, and 20 for observations.
        """
        data = as_dataset(self._data, "the currents")
        return spectra.rotary(spectra.complex_current(data, variable), segment)

    def score_by_wavelength(
        self, truth: Any, *, variable: str | None = None, direction: str | None = None, segment: float | None = None
    ) -> xr.Dataset:
        """100 (1 - error spectrum / true spectrum) against a gridded truth, and the ``resolution`` at 50 %.

        `direction` is "zonal" or "meridional"; by default sections run across the current named by `variable`.
        """
        return spectra.score_by_wavelength(self._data, truth, variable, direction, segment)

    def score_by_frequency(
        self, truth: Any, *, variable: str | None = None, segment: float | None = None
    ) -> xr.Dataset:
        """The same score of the currents, by rotary frequency (Ubelmann et al. 2021, 4.2)."""
        return spectra.score_by_frequency(self._data, truth, variable, segment)
