"""`.miost`."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from ..io.grid import as_grid
from .base import Accessor, register

if TYPE_CHECKING:
    from ..miost.components import Component
    from ..miost.prior.tune import Tuning
    from ..miost.solution import Solution
    from ..pipeline.plan import Tiling


@register("miost")
class MiostAccessor(Accessor):
    """Multiscale inversion of these observations (Ubelmann et al. 2021, Ballarotta et al. 2023)."""

    def map(
        self,
        grid: Any,
        *,
        quality: str = "standard",
        components: "Sequence[Component] | None" = None,
        noise: float | Mapping[str, float] | None = None,
        mdt: Any = None,
        mask: Any = "land",
        error: bool = False,
        ensemble: bool = False,
        tiling: "Tiling | None" = None,
        store: str | os.PathLike[str] | None = None,
        progress: bool = False,
        **options: Any,
    ) -> xr.Dataset:
        """Map sea level and currents.

        NumPy observations give a computed result, dask ones a lazy result, and CuPy ones are solved on the GPU.

        Parameters
        ----------
        grid : xarray object
            With time, latitude and longitude: regular, curvilinear, or a list of points.
        quality : {"fast", "standard", "best"}
            "fast" takes the prior from the data's statistics, in one solve. "standard" then learns its time scales,
            noise and main variances from withheld passes. "best" learns each band, platform and part of a tile.
            A parameter that you set is never learned.
        components : list of Component, optional
            The prior. By default it follows from what was observed and where, with variances and time scales
            estimated from the observations.
        noise : float or mapping from platform to float, optional
            The noise of a 1 Hz height, in m. Short for adding ``Noise(height=noise)`` to the components.
        mdt : DataArray, Dataset or path, optional
            A mean dynamic topography, which adds ``adt``, ``ugos`` and ``vgos``. Its currents are taken out of observed
            total currents, and help to carry the elements.
        mask : "land", None or array
            Where the result is NaN. An array is True (or NaN) on land.
        error, ensemble : bool
            Add standard deviations (``err_sla``...), and the posterior samples behind them (``sla_ensemble``...).
        tiling : Tiling, optional
            How a large domain is cut; also the near-real-time mode.
        progress : bool
            Show a bar over the tiles.

        Other Parameters
        ----------------
        members : int, default 24
            Posterior samples. An error bar is itself uncertain by 1 / sqrt(2 members).
        seed : int, default 0
            Of those samples.
        robust : bool, default True
            Down-weight outliers and bad passes.
        coasts : bool, optional
            Keep signal from crossing land. It is on with the default `mask`.
        average : bool, default True
            Average heights along the track over a quarter of the shortest wavelength before solving.
        tolerance : float, default 0.003
            The relative residual at which the conjugate gradient stops.
        max_iterations : int, default 500
            Reaching it raises a :class:`~xmiost.ConvergenceWarning`.
        engine : {"auto", "numba", "sparse", "cupy"}
            "auto" goes by the type of the arrays.

        Returns
        -------
        xarray.Dataset
            ``sla`` (m), ``ugosa`` and ``vgosa`` (m/s); and ``u`` and ``v`` if total currents were observed. Values
            are NaN more than 600 km or 30 days from any observation. The attributes record the settings and,
            unless the result is lazy, the iterations and the observations used and dropped.
        """
        from ..miost.api import make_job
        from ..pipeline.run import make_map

        observations, target = self._observations, as_grid(grid, mask)
        job = make_job(
            observations,
            quality=quality,
            components=components,
            noise=noise,
            mdt=mdt,
            mask=mask,
            error=error,
            ensemble=ensemble,
            tiling=tiling,
            **options,
        )
        return make_map(job, observations, target, progress, store)

    def fit(
        self,
        grid: Any,
        *,
        quality: str = "standard",
        components: "Sequence[Component] | None" = None,
        noise: float | Mapping[str, float] | None = None,
        mdt: Any = None,
        mask: Any = "land",
        error: bool = False,
        tiling: "Tiling | None" = None,
        progress: bool = False,
        **options: Any,
    ) -> "Solution":
        """Solve over the box and period of `grid`, and return the :class:`~xmiost.Solution`.

        The arguments are those of :meth:`map`, and the solution remembers `mdt`. It computes at once, in memory.
        """
        from ..miost.solution import fit_solution

        return fit_solution(
            self._observations,
            grid,
            progress,
            quality=quality,
            components=components,
            noise=noise,
            mdt=mdt,
            mask=mask,
            error=error,
            tiling=tiling,
            **options,
        )

    def tune(
        self,
        grid: Any,
        *,
        components: "Sequence[Component] | None" = None,
        budget: int = 30,
        folds: int = 3,
        mask: Any = "land",
        seed: int = 0,
        progress: bool = False,
        **options: Any,
    ) -> "Tuning":
        """Choose variances, time scales and noise by cross-validation on withheld whole passes.

        It learns as ``quality="best"`` does, but changes the parameters that you give too, and returns the prior.

        Parameters
        ----------
        grid : xarray object
            A region of one tile. Of a long period, the 90 days with most observations are used.
        components : list of Component, optional
            Where to start from; by default, the defaults.
        budget : int
            The most priors to try. Each costs about as much as a map of ``quality="fast"``.
        folds : int
            The passes (and fortnights of a drifter, and hours of a radar) are dealt into four groups or more,
            and this many are withheld in turn.

        Returns
        -------
        Tuning
            With ``.components``, to pass to :meth:`map` or to save, and the scores ``.before`` and ``.after``.
        """
        from ..miost.prior.tune import tune

        return tune(
            self._observations, grid, budget, folds, seed, progress, components=components, mask=mask, **options
        )
