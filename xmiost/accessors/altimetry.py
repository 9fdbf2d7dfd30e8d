"""`.altimetry`."""

from typing import Any

import pandas as pd
import xarray as xr

from ..diagnostics import challenges, collocate, currents, eddies, scores
from .base import Accessor, register


@register("altimetry")
class AltimetryAccessor(Accessor):
    """Scores and statistics of any map, in physical space."""

    def score(
        self,
        observations: xr.Dataset,
        *,
        by: str | None = None,
        band: tuple[float, float] | None = None,
        box: float = 1.0,
        variable: str | None = None,
        variability: Any = None,
    ) -> xr.Dataset:
        """Score this map against withheld tracks, drifters, moorings or radials.

        Parameters
        ----------
        by : {None, "box", "regime", "platform"}
            Overall; in boxes of `box` degrees; by regime (Arctic, Antarctic, equatorial, coastal, low and high
            variability); or for each mission, drifter or mooring.
        band : (shortest, longest), optional
            Wavelengths in km, such as ``(65, 500)``, to which both sides are filtered along the tracks.
        variable : str, optional
            The map's height, or its eastward current. By default, the one that matches what was observed.
        variability : gridded field, optional
            The variance of sea level that separates the regimes at 0.02 m2. By default, that of the heights compared.

        Returns
        -------
        xarray.Dataset
            ``rmse``, ``bias`` (map minus observation), ``error_variance`` (without the bias), ``signal_variance``,
            ``explained``, ``correlation`` and ``count``, in SI units; and ``unmatched``, the observations where the
            map has no value. Currents add a dimension ``variable``, for u and v.
        """
        return scores.score(self._data, observations, by, band, box, variable, variability)

    def gain(
        self,
        reference: Any,
        observations: xr.Dataset,
        *,
        by: str | None = "box",
        band: tuple[float, float] | None = None,
        box: float = 1.0,
        variable: str | None = None,
        variability: Any = None,
    ) -> xr.Dataset:
        """The change of error variance from the map `reference` to this one, in percent, on their common points.

        Negative is better (Ballarotta et al. 2023, Eq. 7). The options are those of :meth:`score`.
        """
        return scores.gain(self._data, reference, observations, by, band, box, variable, variability)

    def compare(
        self, reference: Any, observations: xr.Dataset, *, variable: str | None = None, variability: Any = None
    ) -> pd.DataFrame:
        """Error variances of `reference` and of this map by regime, as in Ballarotta et al. 2023, tables 4-9."""
        return scores.compare(self._data, reference, observations, variable, variability)

    def challenge(
        self, name: str, reference: Any, *, variable: str | None = None, segment: float = 1000.0
    ) -> xr.Dataset:
        """Score by the protocol of a data challenge.

        Parameters
        ----------
        name : {"2020a", "2021a", "2023a"}
        reference : Dataset
            For 2020a the gridded truth; for 2021a a track with ``mdt`` and ``lwe``; for 2023a a track with ``lwe``.
        segment : float
            In km. Any value but the default departs from the protocol.
        """
        return challenges.challenge(self._data, name, reference, variable, segment)

    def collocate(self, points: xr.Dataset) -> xr.Dataset:
        """Interpolate this map linearly to points. It wraps in longitude, and is lazy if the map is."""
        return collocate.collocate(self._data, points)

    def split(self, platforms: Any = None, *, fraction: float = 0.2, seed: int = 0) -> tuple[xr.Dataset, xr.Dataset]:
        """Split these observations into those to map and those to withhold.

        The named `platforms` are withheld; or else a random `fraction` of them, such as a fifth of the drifters.
        """
        return scores.split(self._data, platforms, fraction, seed)

    def geostrophy(self) -> xr.Dataset:
        """This map with ``ugosa`` and ``vgosa`` from ``sla``, and ``ugos`` and ``vgos`` from ``adt``.

        The stencil has 9 points, narrows at coasts and wraps in longitude. Within 5 degrees of the equator the
        beta-plane solution is blended in.
        """
        return currents.geostrophy(self._data)

    def eddy_statistics(self, *, box: float | None = None, degrees_of_freedom: float | None = None) -> xr.Dataset:
        """Sea level variability, EKE, Reynolds stresses, variance ellipses and anisotropy (Ducet et al. 2000).

        Parameters
        ----------
        box : float, optional
            Average the moments in boxes of this many degrees first; Ducet took 2.
        degrees_of_freedom : float, optional
            For the F test at 95 % behind ``anisotropic``. By default, one every 30 days and correlation scale.
        """
        return eddies.eddy_statistics(self._data, box, degrees_of_freedom)

    def annual_cycle(self, *, box: float | None = None) -> xr.Dataset:
        """The annual harmonic of EKE: ``amplitude``, ``phase`` (days to the maximum) and the share ``explained``.

        It is fitted with a mean and a trend; the share is of the detrended variance.
        """
        return eddies.annual_cycle(self._data, box)

    def normalised_difference(self, other: xr.Dataset) -> xr.DataArray:
        """The rms difference from another map over their formal errors; near 1 if those are realistic."""
        return eddies.normalised_difference(self._data, other)
