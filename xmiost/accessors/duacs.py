"""`.duacs`."""

import os
from typing import TYPE_CHECKING, Any

import xarray as xr

from ..io.grid import as_grid
from .base import Accessor, register

if TYPE_CHECKING:
    from ..pipeline.plan import Tiling


@register("duacs")
class DuacsAccessor(Accessor):
    """Local optimal interpolation of these observations (Ducet et al. 2000)."""

    def map(
        self,
        grid: Any,
        *,
        mdt: Any = None,
        mask: Any = "land",
        error: bool = True,
        tiling: "Tiling | None" = None,
        store: str | os.PathLike[str] | None = None,
        progress: bool = False,
        **options: Any,
    ) -> xr.Dataset:
        """Map sea level and geostrophic currents, with formal errors.

        `grid`, `mdt`, `mask`, `tiling` and `progress` are as for ``.miost.map``. Velocity observations are left out.

        Parameters
        ----------
        error : bool
            Compute ``err_sla``, ``err_ugosa``, ``err_vgosa`` and ``err_sla_share``, the error variance over the
            signal's. They take most of the time.

        Other Parameters
        ----------------
        covariance : {"arhan", "gaussian"}
            Arhan and Colin de Verdiere's, or the data challenges' baseline.
        lx, ly, lt : float or gridded field, optional
            Scales in km and days. By default Ducet's laws of latitude; for "gaussian", one degree and 7 days.
        cpx, cpy : float or gridded field, default 0
            Propagation speeds, in m/s.
        variance : float or gridded field, optional
            Of the signal, in m2. By default, a smooth map made from the observations.
        noise, long_wavelength : float or mapping from platform to float, optional
            The white noise at 1 Hz and the error shared along a pass, in m. By default 0.03 and 0.02, and Ducet's
            values for T/P and ERS.
        large_scale : float, optional
            The variance, in m2, of a signal that is uniform over a subdomain, which the long-wavelength error must
            not absorb. By default it comes from the observations; 0 gives Ducet's analysis.
        filter : bool, default True
            Low-pass and subsample the tracks, by latitude.
        remove_mean : bool, default True
            Remove the local weighted mean before the analysis, and restore it after.
        thin : bool, default True
            Beyond the correlation scales, keep one point in four.
        max_observations : int, default 600
            Of one analysis. The farthest go first; those within the scales are thinned only beyond twice this.
        """
        from ..duacs.api import make_job
        from ..pipeline.run import make_map

        observations, target = self._observations, as_grid(grid, mask)
        return make_map(
            make_job(observations, mdt=mdt, error=error, tiling=tiling, **options),
            observations,
            target,
            progress,
            store,
        )

    def map_currents(
        self,
        grid: Any,
        *,
        radius: float = 40.0,
        duration: Any = "10D",
        window: str = "hamming",
        noise: float = 0.2,
        min_angle: float = 10.0,
        geostrophic: xr.Dataset | None = None,
        mask: Any = "land",
    ) -> xr.Dataset:
        """Fit one current vector to the radial velocities around each point (Ubelmann et al. 2021, 2.2.2).

        Parameters
        ----------
        radius : float
            Of the window, in km.
        duration : str or float
            Its radius in time, such as ``"10D"`` or ``"1h"``; an observation exactly that far away is outside.
        window : {"hamming", "boxcar"}
        noise : float
            The error of one velocity, in m/s, where the observations have no ``error``.
        min_angle : float
            The result is NaN where the azimuths constrain it less than two equal sets this many degrees apart.
        geostrophic : Dataset, optional
            Maps of geostrophic currents; subtracting them gives ``u_ageo`` and ``v_ageo``.

        Returns
        -------
        xarray.Dataset
            ``u``, ``v``, ``err_u``, ``err_v``, and the error ellipse: ``err_major``, ``err_minor``, ``err_angle``.
        """
        from ..duacs.api import map_currents

        return map_currents(
            self._observations,
            grid,
            mask,
            geostrophic,
            duration,
            radius=radius,
            window=window,
            noise=noise,
            min_angle=min_angle,
        )
