"""From observations and a grid to a labelled map, by any method: eagerly, or lazily if the observations are."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from . import limits
from ._version import __version__
from .errors import InputError
from .io.attributes import ATTRIBUTES
from .io.grid import Target
from .io.variables import is_lazy
from .mean import MeanSurface, add_absolute, restore_mean_current
from .prepare.rows import from_dataset
from .settings import to_json
from .tiling.blend import Method, blend
from .tiling.eager import Fits
from .tiling.plan import Tiling, plan


@dataclass(frozen=True)
class Job:
    """A method, with what it is to produce."""

    name: str
    method: Method
    outputs: dict[str, tuple[int, ...]]  # each variable's extra axes
    settings: Any
    tiling: Tiling
    mean: MeanSurface | None = None
    options: dict[str, Any] = field(default_factory=dict)  # for the models' `evaluate`

    @property
    def attrs(self) -> dict[str, Any]:
        return {
            "method": self.name,
            "source": f"xmiost {__version__}",
            "settings": to_json(self.settings),
            "tiling": to_json(self.tiling),
        }

    def label(self, fields: dict[str, Any], target: Target, mean: dict[str, xr.Variable] | None) -> xr.Dataset:
        maps = target.dataset(fields, ATTRIBUTES).assign_attrs(self.attrs)
        return maps if mean is None else add_absolute(restore_mean_current(maps, mean), mean)


def as_tiling(tiling: Any) -> Tiling:
    if tiling is not None and not isinstance(tiling, Tiling):
        raise InputError(f"tiling must be an xmiost.Tiling, not {tiling!r}")
    return tiling or Tiling()


def require_room(target: Target, outputs: dict[str, tuple[int, ...]]) -> None:
    arrays = 2 + sum(2 * np.prod(lead) for lead in outputs.values())
    remedy = "Use a coarser or smaller grid; or pass dask-backed observations (.chunk()), which gives a lazy result."
    limits.require_memory(4 * arrays * np.prod(target.places.full_shape, dtype=float), "the grid", remedy)


def make_map(job: Job, observations: xr.Dataset, target: Target, progress: bool = False) -> xr.Dataset:
    if not is_lazy(observations):
        require_room(target, job.outputs)
    tiles, mean = plan(target.places, job.tiling), job.mean.on(target) if job.mean else None
    if is_lazy(observations):
        from .tiling.graph import lazy_fields

        fields = lazy_fields(job.method, observations, target.places, tiles, job.outputs, job.options)
        return job.label(fields, target, mean).assign_attrs(tiles=len(tiles))
    fits = Fits(job.method, from_dataset(observations), tiles, progress)
    maps = job.label(blend(fits, target.places, job.outputs, job.options), target, mean).assign_attrs(fits.attrs)
    if len(fits.reports) == 1 and "components" in fits.reports[0]:
        maps.attrs["components"] = to_json(fits.reports[0]["components"])
    return maps
