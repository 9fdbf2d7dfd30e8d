"""SWOT swaths of level 2 and 3, averaged to super-observations."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..docstrings import documented
from ..earth.constants import DAY, GROUND_SPEED, to_dates, to_days
from ..earth.sphere import cartesian, distance, geographic
from ..errors import DataWarning, InputError, positive
from ..io import times
from ..io.names import base_name
from ..io.schema import Kind, assemble, file_reader, read_observations
from ..io.sources import Source
from ..io.variables import Finder

NADIR_GAP = 5.0  # km: points nearer the track than this come from the nadir altimeter


def _days(found: Finder, time: Any, along: np.ndarray, sizes: Mapping[Any, int]) -> np.ndarray:
    if found.has("time"):
        return to_days(found.time().set_dims(sizes).values)
    if time is None:
        raise InputError(
            f"{found.origin} has no time variable. Give the time of its first line as time='YYYY-MM-DD HH:MM'."
        )
    return to_days(times.instant(time, "time")) + along[:, None] / GROUND_SPEED / DAY


def _heights(found: Finder) -> xr.Variable:
    """Level 2 leaves the crossover calibration for the user to add. Without it, heights are off by up to metres."""
    height = found.measured("sla", "m")
    if not base_name(found.name("sla")).startswith("ssha_karin"):
        return height
    if not found.has("height_cor_xover"):
        warnings.warn(
            f"{found.origin} lacks 'height_cor_xover', so its roll error stays in.", DataWarning, stacklevel=2
        )
        return height
    return height.copy(data=(height + found.measured("height_cor_xover", "m")).transpose(*height.dims).data)


def _across(found: Finder, height: xr.Variable) -> xr.Variable:
    """The distance from nadir in km; where the file has none, from the middle of each line."""
    if found.has("cross_track_distance"):
        return found.number("cross_track_distance", "km")
    along = found.raw("time")[0].dims if found.has("time") else ()
    if len(along) != 1:
        along = (max(height.dims, key=lambda dim: ("line" in str(dim), height.sizes[dim])),)
    dims = (along[0], *(dim for dim in height.dims if dim != along[0]))
    lon, lat = (each.set_dims(height.sizes).transpose(*dims).values for each in found.position())
    from_edge = distance(lon[:, :1], lat[:, :1], lon, lat)
    return xr.Variable(dims, np.round(from_edge - from_edge[:, -1:] / 2, 2))


def swath(found: Finder, spacing: float, time: Any, nadir: bool) -> xr.Dataset:
    height = _heights(found)
    if height.ndim == 1:  # a table, taken to be averaged already
        fields = {"sla": height, "cross_track_distance": found.number("cross_track_distance", "km")}
        return assemble(found, fields, "swot", Kind.SWATH)
    if height.ndim != 2:
        raise InputError(f"a swath is on (lines, pixels), but the heights in {found.origin} are on {height.dims}.")
    across = _across(found, height).set_dims(height.sizes)
    height = height.transpose(
        *sorted(
            height.dims,
            key=lambda dim: float(abs(across.isel({dim: slice(1, None)}) - across.isel({dim: slice(-1)})).mean()),
        )
    )
    sla, cross, lon, lat = (variable.set_dims(height.sizes).values for variable in (height, across, *found.position()))
    middle = lon.shape[1] // 2
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a single line has no step
        step = np.nan_to_num(
            np.nanmedian(distance(lon[1:, middle], lat[1:, middle], lon[:-1, middle], lat[:-1, middle])), nan=2.0
        )
    along = step * np.arange(len(lon))
    days = np.broadcast_to(_days(found, time, along, height.sizes), sla.shape)
    central = ~(np.abs(cross) >= NADIR_GAP)
    valid = np.isfinite(sla + lon + lat + days)
    keep = valid & (nadir | ~central)
    # Cells count outward from nadir, so that none straddles the gap.
    column = np.where(central, 0, np.sign(cross) * (np.abs(cross) // spacing + 1))
    line = np.where(central, -1 - np.arange(len(lon))[:, None], along[:, None] // spacing)
    group = np.unique((line * 1000 + column)[keep], return_inverse=True)[1]
    count = np.bincount(group)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(group, values) / count

    lons, lats = geographic(np.stack([mean(axis) for axis in cartesian(lon[keep], lat[keep]).T], axis=-1))
    columns = {
        "sla": (mean(sla[keep]), "m"),
        "cross_track_distance": (mean(np.nan_to_num(cross[keep])), "km"),
        "longitude": (lons, "degrees_east"),
        "latitude": (lats, "degrees_north"),
    }
    fields = {name: xr.Variable("cell", values, {"units": unit}) for name, (values, unit) in columns.items()}
    fields["time"] = xr.Variable("cell", to_dates(mean(days[keep])))
    data = assemble(Finder(xr.Dataset(), found.origin), fields, "swot", Kind.SWATH)
    is_nadir = mean(central[keep]) > 0
    data["kind"].values[is_nadir], data["platform"].values[is_nadir] = Kind.NADIR, "swon"
    return data.assign_attrs(dropped_missing=int((~valid).sum()), dropped_nadir=int((valid & ~keep).sum()))


@documented
def open_swath(
    source: Source,
    *,
    spacing: float = 10.0,
    time: Any = None,
    nadir: bool = False,
    variables: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    lazy: bool = False,
    skip_corrupt: bool = False,
) -> xr.Dataset:
    """Read SWOT passes, of level 3 or of level 2 LR, and average them in cells.

    Parameters
    ----------
    @source
    spacing : float
        The side of a cell, in km.
    time : date, optional
        The time of the first line, for a file that has no time variable.
    nadir : bool
        Keep the nadir points that the product inserts in the swath. They are left out by default, as they
        would count twice beside the mission ``swon``.
    @variables
    @units
    @lazy
    @skip_corrupt

    Returns
    -------
    xarray.Dataset
        ``sla`` (m) and ``cross_track_distance`` (km) of each cell, on the dimension ``obs``.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xmiost
    >>> across, along = np.meshgrid(np.arange(-60.0, 61, 2), np.arange(0.0, 100, 2))  # km
    >>> fields = {"longitude": -50 + across / 88, "latitude": 38 + along / 111, "ssha": 0.1 + 0 * along}
    >>> image = xr.Dataset({name: (("num_lines", "num_pixels"), values) for name, values in fields.items()})
    >>> round(float(xmiost.open_swath(image, time="2023-08-01").sla.mean()), 3)
    0.1
    """
    positive("spacing", spacing)
    read = file_reader(partial(swath, spacing=spacing, time=time, nadir=nadir), variables, units)
    return read_observations(source, read, lazy=lazy, skip_corrupt=skip_corrupt)
