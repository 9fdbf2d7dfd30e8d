"""Gridded maps: Copernicus L4, AVISO MIOST, mean dynamic topographies, model output."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError
from .names import simplify, unit_factor
from .observations import as_dataset
from .sources import Source, expand, read_all, read_each
from .variables import Finder

HEIGHTS = ("sla", "adt", "mdt", "err_sla")
SPEEDS = ("ugosa", "vgosa", "ugos", "vgos", "u", "v", "err_ugosa", "err_vgosa")
AXES = ("time", "latitude", "longitude")


def _from_rows(found: Finder) -> Finder:
    """A table that lists every cell of a grid, as that grid."""
    lon, lat = found.position()
    axes = {"latitude": lat.values, "longitude": lon.values}
    axes = ({"time": found.time().values} if found.has("time") else {}) | axes
    index = pd.MultiIndex.from_arrays(list(axes.values()), names=list(axes))
    if index.has_duplicates or np.prod(index.levshape, dtype=float) > 4 * len(index):
        return found
    taken = {found.name(axis) for axis in axes}
    columns = {str(name): v for name, v in found.data.variables.items() if name not in taken and v.dims == ("row",)}
    data = pd.DataFrame({name: v.values for name, v in columns.items()}, index).to_xarray()
    for name, variable in columns.items():
        data[name].attrs = variable.attrs
    return Finder(data, found.origin, {k: v for k, v in found.variables.items() if k not in axes}, found.units)


def normalise(found: Finder) -> xr.Dataset:
    """A map on ([time,] latitude, longitude), in SI units, with our names for the variables we know."""
    if set(found.data.dims) == {"row"}:
        found = _from_rows(found)
    lon, lat = found.position()
    if lon.dims == lat.dims and lon.ndim == 2:  # a regular grid stored in two dimensions
        across, along = lon.dims if (lon == lon[0]).all() else lon.dims[::-1]
        if not ((lon == lon.isel({across: 0})).all() and (lat == lat.isel({along: 0})).all()):
            raise InputError(f"{found.origin} is on a curvilinear grid. Regrid it to longitude and latitude first.")
        lon, lat = lon.isel({across: 0}), lat.isel({along: 0})
    if lon.ndim != 1 or lat.ndim != 1 or lon.dims == lat.dims:
        raise InputError(
            f"{found.origin} is a track or a list of points, where a gridded map is expected. "
            "Open tracks with open_alongtrack, and check the order of the arguments."
        )
    coords = {"latitude": lat, "longitude": lon} | ({"time": found.time()} if found.has("time") else {})
    dims = {variable.dims[0]: axis for axis, variable in coords.items() if variable.dims}
    roles = {found.name(role): role for role in (*HEIGHTS, *SPEEDS) if found.has(role)}
    fields = {}
    for name, variable in found.data.data_vars.variables.items():
        if not {*lon.dims, *lat.dims} <= set(variable.dims) or name in [found.name(axis) for axis in AXES]:
            continue
        if role := roles.get(str(name)):
            unit = "m" if role in HEIGHTS else "m s-1"
            attrs = variable.attrs | {"units": unit}
            variable = found.number(role, unit)
            variable.attrs = attrs
        variable = variable.squeeze([d for d in variable.dims if d not in dims and variable.sizes[d] == 1])
        field = xr.Variable([dims.get(dim, dim) for dim in variable.dims], variable.data, variable.attrs)
        fields[role or name] = field.transpose(..., *(axis for axis in AXES if axis in field.dims))
    if not fields:
        raise InputError(f"{found.origin} has no variable on its latitudes and longitudes.")
    labels = {axis: (axis, np.atleast_1d(v.values), v.attrs) for axis, v in coords.items()}
    if "time" in coords and not coords["time"].dims:
        fields = {name: field.set_dims(("time", *field.dims)) for name, field in fields.items()}
    return xr.Dataset(fields, labels, found.data.attrs)


def as_maps(data: Any, what: str = "the map", name: str = "sla") -> xr.Dataset:
    return normalise(Finder(as_dataset(data, what, name), what))


def as_field(data: Any, what: str) -> xr.DataArray:
    """One map without time, such as a mean dynamic topography, from a DataArray, a Dataset or a file."""
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=what)
    maps = as_maps(data, what) if isinstance(data, xr.Dataset) else open_maps(data)
    names = [name for name in maps.data_vars if simplify(name) == what] or list(maps.data_vars)
    if len(names) != 1:
        raise InputError(f"{what} holds several variables ({', '.join(map(str, names))}). Pass the one to use.")
    field = maps[names[0]]
    field = field.squeeze([dim for dim in field.dims if dim not in AXES[1:] and field.sizes[dim] == 1], drop=True)
    if field.dims != AXES[1:]:
        raise InputError(f"{what} must depend on latitude and longitude alone, not on {field.dims}.")
    if what == "mdt" and (factor := unit_factor(field.attrs.get("units", "m"), "m")) not in (None, 1):
        field = field * factor
    return field.load()


def open_maps(
    source: Source,
    *,
    variables: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    lazy: bool = False,
    skip_corrupt: bool = False,
) -> xr.Dataset:
    """Read gridded maps or a mean dynamic topography, joining files along time.

    The arguments are those of :func:`open_alongtrack`. The result is on ``(time, latitude, longitude)``,
    in metres and metres per second. Use ``lazy=True`` for more maps than fit in memory.
    """

    def convert(raw: xr.Dataset, origin: str) -> xr.Dataset:
        maps = normalise(Finder(raw, origin, variables or {}, units or {}))
        return maps.chunk() if lazy and not maps.chunks else maps

    read = partial(read_each, convert=convert, lazy=lazy, columns=(variables or {}).values())
    parts, skipped = read_all(expand(source), read, skip_corrupt)
    maps = parts[0]
    if len(parts) > 1:
        try:
            maps = xr.concat(parts, "time", data_vars="all", coords="minimal", compat="override", join="exact")
        except (ValueError, KeyError) as error:
            raise InputError(f"the files are not maps on one grid, so they cannot be joined: {error}") from error
    if "time" in maps.indexes:
        if maps.indexes["time"].has_duplicates:
            repeated = maps.indexes["time"][maps.indexes["time"].duplicated()][0]
            raise InputError(f"there are several maps for {repeated}. Keep one file for each time.")
        maps = maps if maps.indexes["time"].is_monotonic_increasing else maps.sortby("time")
    return maps.assign_attrs(skipped_files="\n".join(skipped)) if skipped else maps
