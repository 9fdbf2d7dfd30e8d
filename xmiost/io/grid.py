"""Where and when to map: regular grids, curvilinear grids and lists of points."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from .. import limits
from ..earth import land
from ..earth.constants import DAY, to_days
from ..earth.interpolate import bracket, bracket_longitude
from ..errors import InputError, numbers, positive
from . import times
from .variables import Finder, to_host


def _axis(name: str, start: float, stop: float, step: float) -> np.ndarray:
    size = np.floor((stop - start) / step + 1e-6) + 1
    if size > limits.AXIS_POINTS:
        raise InputError(
            f"the grid is too large: {size:,.0f} steps in {name}, over the limit of {limits.AXIS_POINTS:,}."
        )
    return start + step * np.arange(size)


def make_grid(
    lon: tuple[float, float],
    lat: tuple[float, float],
    time: Any,
    step: float | tuple[float, float] = 0.1,
    freq: Any = "1D",
) -> xr.Dataset:
    """Make a regular grid that includes both ends of each range.

    Parameters
    ----------
    lon : (west, east)
        Degrees, in any convention. ``(170, -170)`` crosses the dateline and gives 170 to 190; ``(350, 10)``
        crosses Greenwich and gives -10 to 10. A full circle does not repeat its first meridian.
    lat : (south, north)
    time : (first, last), or one date
    step : float or (longitude step, latitude step)
        Degrees.
    freq : str or float
        The time step, such as ``"1D"`` or ``"1h"``, or a number of days.

    Examples
    --------
    >>> dict(make_grid(lon=(2, 19), lat=(31, 44), time=("2021-01-15", "2021-03-15")).sizes)
    {'time': 60, 'latitude': 131, 'longitude': 171}
    """
    (west, east), (south, north) = numbers("lon", lon, 2).ravel(), numbers("lat", lat, 2).ravel()
    positive("step", step, many=True)
    dlon, dlat = numbers("step", [step] * 2 if np.ndim(step) == 0 else step, 2)
    if south > north:
        raise InputError(f"lat={lat} is reversed: give (south, north).")
    if south < -90 or north > 90:
        raise InputError(f"lat={lat} goes beyond a pole: latitudes lie in -90..90.")
    if west > east:
        if not (west > 0 > east or (west > 180 >= east >= 0)) or (east + 360 - west > 180 and west < 90):
            raise InputError(f"lon={lon} is reversed: give (west, east). To go the long way round, add 360 to east.")
        west, east = (west, east + 360) if east < 0 else (west - 360, east)
    if not 0 <= east - west <= 360:
        raise InputError(f"lon={lon} spans more than 360 degrees.")
    ends = list(time) if isinstance(time, tuple | list | np.ndarray) else [time, time]
    if len(ends) != 2:
        raise InputError(f"time must be one date or (first, last), not {time!r}")
    first, last = (times.instant(end, "time") for end in ends)
    if not isinstance(time, str) and isinstance(ends[1], str) and len(ends[1].strip()) in (4, 7):  # a year or a month
        last = times.last_instant(ends[1], "time") - np.timedelta64(1, "m")
    if first > last:
        raise InputError(f"time={time} is reversed: give (first, last).")
    seconds = _axis("time", 0, (last - first) / np.timedelta64(1, "s"), times.duration(freq, "freq") * DAY)
    lons, lats = np.round(_axis("longitude", west, east, dlon), 10), np.round(_axis("latitude", south, north, dlat), 10)
    lons = lons[lons < west + 360 - 1e-6]
    _require_points(lons.size * lats.size)
    return xr.Dataset(
        coords={
            "time": first + np.rint(seconds * 1e3).astype("timedelta64[ms]"),
            "latitude": ("latitude", lats, {"units": "degrees_north", "standard_name": "latitude"}),
            "longitude": ("longitude", lons, {"units": "degrees_east", "standard_name": "longitude"}),
        }
    )


def _require_points(size: int) -> None:
    if size > limits.MAP_POINTS:
        raise InputError(
            f"the grid is too large for memory: {size:,} points a map, over the limit of {limits.MAP_POINTS:,}. "
            "Use a coarser step or a smaller box."
        )


def _cut(array: np.ndarray, slices: tuple[slice, ...]) -> np.ndarray:
    return array[tuple(part if size > 1 else slice(None) for part, size in zip(slices, array.shape, strict=True))]


@dataclass(frozen=True)
class Places:
    """The numbers of a grid. `lon`, `lat` and `sea` broadcast to `shape`, the grid's shape in space.

    If `paired`, each place has its own time and `days` broadcasts too. Otherwise `days` is the time axis.
    """

    lon: np.ndarray
    lat: np.ndarray
    days: np.ndarray
    sea: np.ndarray
    paired: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.lon.shape, self.lat.shape, self.sea.shape, *[self.days.shape] * self.paired)

    @property
    def full_shape(self) -> tuple[int, ...]:
        return self.shape if self.paired else (self.days.size, *self.shape)

    def part(self, slices: tuple[slice, ...]) -> "Places":
        """The places in a block of `full_shape`."""
        space = slices if self.paired else slices[1:]
        days = _cut(self.days, space) if self.paired else self.days[slices[0]]
        return Places(_cut(self.lon, space), _cut(self.lat, space), days, _cut(self.sea, space), self.paired)

    def at(self, where: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Longitudes and latitudes under a mask of `shape`."""
        return np.broadcast_to(self.lon, self.shape)[where], np.broadcast_to(self.lat, self.shape)[where]


@dataclass(frozen=True)
class Target:
    """A grid's places, and the dimensions and coordinates that results on it take."""

    places: Places
    dims: tuple[str, ...]
    coords: dict[str, xr.Variable]

    def dataset(self, fields: dict[str, Any], attrs: dict[str, dict[str, str]], leading: str = "member") -> xr.Dataset:
        """Label arrays of `full_shape`; an axis before those is named `leading`."""
        variables = {
            name: ((leading,) * (values.ndim - len(self.dims)) + self.dims, values, attrs.get(name, {}))
            for name, values in fields.items()
        }
        return xr.Dataset(variables, self.coords)


def _own_mask(mask: Any, places: Places, dims: tuple[str, ...]) -> np.ndarray:
    """True on land, from the user's array. One with coordinates is looked up at the nearest cell."""
    if isinstance(mask, xr.DataArray):
        found = Finder(mask.to_dataset(name="mask"), "mask")
        if found.has("longitude") and found.has("latitude"):
            lon, lat = found.position()
            if lon.ndim == lat.ndim == 1 and lon.dims != lat.dims and mask.squeeze().ndim <= 2:
                values = _is_land(mask.transpose(..., *lat.dims, *lon.dims).values.reshape(lat.size, lon.size))
                pairs = bracket(lat.values, places.lat), bracket_longitude(lon.values, places.lon)
                row, column = (np.where(weight > 0.5, high, low) for low, high, weight in pairs)
                return values[row, column] | np.isnan(pairs[0][2] + pairs[1][2])
        mask = mask.transpose(*dims) if set(mask.dims) == set(dims) else mask
    if np.shape(mask) != places.shape:
        raise InputError(
            f"mask must be 'land', None, or an array that is True on land with the grid's shape {places.shape}; "
            f"this one has shape {np.shape(mask)}."
        )
    return _is_land(np.asarray(mask))


def _is_land(values: np.ndarray) -> np.ndarray:
    return np.isnan(values) if values.dtype.kind == "f" and np.isnan(values).any() else values.astype(bool)


def as_target(grid: Any, mask: Any = "land") -> Target:
    """Read any xarray object with time, latitude and longitude."""
    if not isinstance(grid, xr.Dataset | xr.DataArray):
        raise InputError(f"the grid must be an xarray object, such as make_grid returns, not {type(grid).__name__}")
    found = Finder(grid.coords.to_dataset() if isinstance(grid, xr.DataArray) else grid, "the grid")
    coords = dict(zip(("longitude", "latitude", "time"), (*found.position(), found.time()), strict=True))
    renamed = {found.name(role): role for role in coords}
    for role, variable in coords.items():
        dims = tuple(renamed.get(str(dim), str(dim)) for dim in variable.dims)
        attrs = {} if role == "time" else variable.attrs | {"standard_name": role}
        stored = found.raw(role)[0].dtype
        values = to_host(variable.data).astype(stored if stored.kind == "f" and role != "time" else variable.dtype)
        coords[role] = xr.Variable(dims, values, attrs) if dims else xr.Variable(role, values[None], attrs)
        if not values.size:
            raise InputError(f"the grid's {role} is empty.")
    lon, lat, time = coords.values()
    paired = bool(set(time.dims) & {*lat.dims, *lon.dims})
    if not paired and time.ndim > 1:
        raise InputError(
            f"the grid's time is on {time.dims}; it must have one dimension, or share those of the places."
        )
    space = tuple(map(str, dict.fromkeys((*time.dims * paired, *lat.dims, *lon.dims))))
    lons, lats = (variable.set_dims(space).values.astype(float) for variable in (lon, lat))
    days = to_days(time.set_dims(space).values if paired else time.values)
    _require_points(int(np.prod(np.broadcast_shapes(lons.shape, lats.shape), dtype=float)))
    known = np.isfinite(lons) & np.isfinite(lats) & (np.isfinite(days) if paired else np.isfinite(days).all())
    if not known.any():
        raise InputError("the grid's times or positions are missing (NaN).")
    lons, lats, days = (np.where(np.isfinite(a), a, a[np.isfinite(a)][0]) for a in (lons, lats, days))
    places = Places(lons, lats, days, known, paired)
    if isinstance(mask, str) and mask == "land":
        places = replace(places, sea=known & ~(land.is_inland if len(space) == 1 else land.is_land)(lons, lats))
    elif mask is not None:
        places = replace(places, sea=known & ~_own_mask(mask, places, space))
    dims = space if paired else (str(time.dims[0]), *space)
    coords |= (
        {dim: grid.variables[dim] for dim in dims if dim not in coords and dim in grid.coords}
        if isinstance(grid, xr.Dataset)
        else {}
    )
    return Target(
        places, dims, {name: coords[name] for name in dict.fromkeys(("time", "latitude", "longitude", *coords))}
    )
