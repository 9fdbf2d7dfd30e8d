"""The arguments of `.miost`, turned into a job."""

import warnings
from typing import Any

import xarray as xr

from ..errors import DataWarning, InputError, one_of, whole
from ..io.schema import Kind, require_platforms
from ..mapping import Job, as_tiling
from ..mean import MeanSurface
from .components import Divergent, NearInertial, Rotational
from .fit import GEOSTROPHIC, Miost
from .options import Options, as_components

MEMBERS = 24


def outputs(totals: bool, members: int = 0, error: bool = False, ensemble: bool = False) -> dict[str, tuple[int, ...]]:
    names = (*GEOSTROPHIC, *"uv" * totals)
    result: dict[str, tuple[int, ...]] = dict.fromkeys([*names, *(f"err_{name}" for name in names if error)], ())
    return result | {f"{name}_ensemble": (members,) for name in names if ensemble}


def make_job(
    observations: xr.Dataset,
    *,
    components: Any = None,
    noise: Any = None,
    mdt: Any = None,
    mask: Any = "land",
    error: bool = False,
    ensemble: bool = False,
    members: int = MEMBERS,
    coasts: bool | None = None,
    tiling: Any = None,
    **solver: Any,
) -> Job:
    one_of("error", error, (True, False))
    one_of("ensemble", ensemble, (True, False))
    whole("members", members, 2)
    if unknown := set(solver) - set(Options.__dataclass_fields__):
        raise InputError(
            f"MIOST has no option {', '.join(map(repr, sorted(unknown)))}. See the reference of .miost.map."
        )
    chosen = as_components(components, noise)
    require_platforms("noise", noise, observations)
    coasts = isinstance(mask, str) if coasts is None else coasts
    options = Options(chosen, coasts=coasts, members=members * (error or ensemble), **solver)
    totals = "radial_velocity" in observations or any(
        isinstance(c, Rotational | Divergent | NearInertial) for c in chosen
    )
    totals = totals or (
        "u" in observations
        and not bool(
            (observations["kind"] == Kind.GEOSTROPHIC_CURRENT).any()
            & ~(observations["kind"] == Kind.TOTAL_CURRENT).any()
        )
    )
    mean = MeanSurface.read(mdt)
    if mean is not None and "mean" not in str(observations.attrs.get("corrections", "mean")).split():
        warnings.warn(
            "the drifters were corrected without a mean current, so the map's anomalies will hold it, and ugos and "
            "vgos will count it twice. Give mdt to correct_drifters too.",
            DataWarning,
            stacklevel=3,
        )
    wanted = {"error": error, "ensemble": ensemble}
    return Job(
        "MIOST",
        Miost(options, mean),
        outputs(totals, members, error, ensemble),
        options,
        as_tiling(tiling),
        mean,
        wanted,
    )
