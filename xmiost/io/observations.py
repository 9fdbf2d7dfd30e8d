"""Bringing any Dataset of observations to the schema, and joining several."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from .alongtrack import alongtrack, default_platform
from .schema import DIM, KIND_ATTRS, Kind, assemble, by_time, concatenate, keep_good, refuse_map
from .variables import Finder


def as_dataset(data: Any, what: str, name: str = "sla") -> xr.Dataset:
    if isinstance(data, xr.DataArray):
        dataset = data.to_dataset(name=data.name or name)
        return (
            dataset
            if any(Finder(dataset).has(r) for r in ("sla", "adt", "u", "v", "mdt"))
            else data.to_dataset(name=name)
        )
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"{what} must be an xarray Dataset, not {type(data).__name__}. Open files with a reader first."
        )
    return data


def radial_fields(found: Finder) -> dict[str, xr.Variable]:
    if found.name("azimuth") == "radial_angle" and "units" not in found.raw("azimuth")[0].attrs:
        found.units = {**found.units, "azimuth": "rad"}  # SKIMulator's convention
    return {"radial_velocity": found.number("radial_velocity", "m s-1"), "azimuth": found.number("azimuth", "degree")}


def as_observations(data: Any) -> xr.Dataset:
    """`data` in the observation schema. Nothing is computed, copied to the host or dropped."""
    data = as_dataset(data, "the observations")
    found = Finder(data, str(data.encoding.get("source", "the dataset")))
    fields: dict[str, xr.Variable] = {}
    if found.has("u") or found.has("v"):
        refuse_map(found, "u")
        fields |= {name: keep_good(found, found.number(name, "m s-1"), name) for name in "uv"}
    if found.has("radial_velocity"):
        fields |= radial_fields(found)
    if not fields:
        result = alongtrack(found)
    else:
        if found.has("sla"):
            fields["sla"] = found.number("sla", "m")
        if found.has("drogue"):
            fields["drogue"] = found.number("drogue")
        result = assemble(found, fields, default_platform(found, "unnamed"), Kind.TOTAL_CURRENT)
    if "cross_track_distance" in data and data["cross_track_distance"].shape == result["time"].shape:
        result["cross_track_distance"] = xr.Variable(DIM, data["cross_track_distance"].data, {"units": "km"})
    if "kind" in data and data["kind"].dtype.kind in "iuf" and data["kind"].shape == result["time"].shape:
        kind = data["kind"].variable
        result["kind"] = xr.Variable(
            DIM, (kind.fillna(0) if kind.dtype.kind == "f" else kind).data.astype(np.int8), KIND_ATTRS
        )
    return result.assign_attrs(data.attrs)


def combine(sources: Iterable[xr.Dataset]) -> xr.Dataset:
    """Join tracks, drifters, leads, swaths and radials into one Dataset of observations.

    Each row keeps its own measurements, with NaN for the others, and its ``kind``.
    The result is lazy if any source is.
    """
    parts = [as_observations(part) for part in ([sources] if isinstance(sources, xr.Dataset) else sources)]
    if not parts:
        raise InputError("combine needs at least one Dataset of observations.")
    return by_time(concatenate(parts))
