"""Maps as Copernicus lays out its L4 products: daily netCDF4 files, one netCDF4 file, or zarr."""

import fnmatch
import os
import re
import tempfile
import warnings
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import limits
from .._version import __version__
from ..docstrings import documented
from ..earth.constants import to_days
from ..errors import InputError
from ..io.atomic import atomic, upload, write_netcdf
from ..io.attributes import ATTRIBUTES
from ..io.sources import filesystem, is_url
from ..io.variables import Finder
from ..io.versions import stamp
from .maps import AXES, normalise
from .observations import as_dataset

SCALE, FILL = 1e-4, np.int32(-2147483647)
CRS = {
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378136.3,
    "inverse_flattening": 298.257,
    "comment": "Holds no data: its attributes describe the grid mapping.",
}
TIME = {
    "axis": "T",
    "calendar": "gregorian",
    "long_name": "Time",
    "standard_name": "time",
    "units": "days since 1950-01-01 00:00:00",
}
KEYWORDS = (
    "EARTH SCIENCE > OCEANS > SEA SURFACE TOPOGRAPHY > SEA SURFACE HEIGHT",
    "EARTH SCIENCE > OCEANS > OCEAN CIRCULATION > OCEAN CURRENTS",
)
# Of the maps' own attributes only the record of our run is kept, so a product never claims another producer.
KEPT = re.compile(
    r"method|settings|tiling|components|iterations|residual|converged|tiles.*|observations_.*|dropped_.*|skipped_files"
)


def _pack(values: np.ndarray, name: str) -> np.ndarray:
    scaled = np.rint(values.astype(float) / SCALE)
    if (np.abs(scaled) >= -FILL).any():
        raise InputError(
            f"{name} holds {values[np.abs(scaled) >= -FILL][0]:g}, which does not fit the packing "
            f"(int32 times {SCALE:g})."
        )
    return np.where(np.isnan(scaled), FILL, scaled).astype(np.int32)


def _axis(name: str, values: np.ndarray) -> tuple[dict[str, xr.Variable], dict[str, Any]]:
    short, units = name[:3], "degrees_north" if name == "latitude" else "degrees_east"
    values = np.unwrap(values.astype(float), period=360)
    step = np.gradient(values) if values.size > 1 else np.zeros(1)
    edges = np.concatenate([values[:1] - step[0] / 2, (values[1:] + values[:-1]) / 2, values[-1:] + step[-1] / 2])
    edges = np.clip(edges, -90, 90) if name == "latitude" else edges
    low, high = np.float32(values.min()), np.float32(values.max())
    attrs = {
        "axis": "XY"[name == "latitude"],
        "bounds": f"{short}_bnds",
        "long_name": name.title(),
        "standard_name": name,
        "units": units,
        "valid_min": low,
        "valid_max": high,
    }
    variables = {
        name: xr.Variable(name, values.astype(np.float32), attrs),
        f"{short}_bnds": xr.Variable((name, "nv"), np.array([edges[:-1], edges[1:]], np.float32).T),
    }
    extent = {"min": values.min(), "max": values.max(), "resolution": np.round(abs(step.mean()), 8), "units": units}
    return variables, {f"geospatial_{short}_{key}": value for key, value in extent.items()}


def encode(maps: xr.Dataset, attrs: Mapping[str, Any] | None = None) -> xr.Dataset:
    """The product as it is stored: packed integers, numeric time, bounds and provenance. It stays lazy."""
    days, now = to_days(maps.time.values), datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    step = float(np.min(np.diff(days))) if days.size > 1 else 1.0
    method = maps.attrs.get("method", "gridded")
    variables = {
        "crs": xr.Variable((), np.int32(0), CRS),
        "time": xr.Variable("time", days.astype(np.float32) if (days.astype(np.float32) == days).all() else days, TIME),
        "nv": xr.Variable("nv", np.arange(2, dtype=np.int32), {"long_name": "Number of cell vertices", "units": "1"}),
    }
    ends = maps.time.values[[0, -1]] + np.array([-1, 1]) * np.timedelta64(round(step * 43200), "s")
    start, end = np.datetime_as_string(ends, "s", timezone="UTC").tolist()
    overall = {
        "Conventions": "CF-1.8, ACDD-1.3",
        "title": f"Sea level and surface currents: {method} maps",
        "summary": f"Gridded ({method}) fields of {', '.join(map(str, maps))}, from {start[:10]} to {end[:10]}.",
        "keywords": ", ".join(KEYWORDS),
        "keywords_vocabulary": "GCMD Science Keywords",
        "source": f"xmiost {__version__}",
        "history": f"{now}: written by xmiost {__version__}",
        "date_created": now,
        "software_version": __version__,
        "cdm_data_type": "Grid",
        "processing_level": "L4",
        "time_coverage_start": start,
        "time_coverage_end": end,
        "time_coverage_resolution": f"P{step:.6g}D",
        "time_coverage_duration": f"P{np.ptp(days) + step:.6g}D",
    }
    for dim in AXES[1:]:
        axis, extent = _axis(dim, maps[dim].values)
        variables, overall = variables | axis, overall | extent
    for name, field in maps.data_vars.items():
        packed = xr.apply_ufunc(
            _pack, field.variable, kwargs={"name": name}, dask="parallelized", output_dtypes=[np.int32]
        )
        own = {key: field.attrs[key] for key in ("long_name", "units") if key in field.attrs}
        packed.attrs = (
            ATTRIBUTES.get(str(name), {"long_name": str(name)} | own)
            | {
                "scale_factor": SCALE,
                "_FillValue": FILL,
                "grid_mapping": "crs",
                "coordinates": "longitude latitude",
                "coverage_content_type": "qualityInformation"
                if str(name).startswith("err_")
                else "physicalMeasurement",
            }
            | ({"ancillary_variables": f"err_{name}"} if f"err_{name}" in maps else {})
        )
        variables[str(name)] = packed
    kept = {key: value for key, value in maps.attrs.items() if KEPT.fullmatch(str(key))}
    return xr.Dataset(variables, attrs=overall | kept | dict(attrs or {}) | stamp("product"))


def _one_map(product: xr.Dataset) -> tuple[int, ...]:
    return (1, *(min(product.sizes[axis], 1800) for axis in AXES[1:]))


def _encoding(product: xr.Dataset, zarr: bool) -> dict[Any, dict[str, Any]]:
    one_map = _one_map(product)
    packed = {"chunks": one_map} if zarr else {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": one_map}
    return {name: packed if v.dims == AXES else {"_FillValue": None} for name, v in product.variables.items()}


def _merged(values: Any, shape: tuple[int, ...]) -> Any:
    """A dask array whose chunks are a few whole maps, or parts of `shape`."""
    step = limits.steps_at_once(np.prod(shape))
    days = tuple(min(step, size - start) for size in values.chunks[0] for start in range(0, size, step))
    # Each chunk goes to one other, which needs none of the shuffle that dask would choose on a cluster.
    return values.rechunk({0: days}, method="tasks").rechunk((days, *shape), method="tasks")


def write_file(maps: xr.Dataset, path: str | os.PathLike[str], attrs: Mapping[str, Any] | None = None) -> None:
    product = encode(maps, attrs)
    for variable in product.variables.values():
        if variable.chunks:  # a stored chunk written in parts would be compressed again for each
            variable.data = _merged(variable.data, _one_map(product)[1:])
    if not os.fspath(path).rstrip("/").endswith(".zarr"):
        return write_netcdf(product, path, encoding=_encoding(product, False))
    with atomic(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        product.to_zarr(scratch.absolute(), encoding=_encoding(product, True), mode="w-")


def day_pattern(time: np.datetime64, zone: str, near_real_time: bool = False) -> str:
    """A day's file name, with * for the date of production."""
    if not isinstance(zone, str) or not re.fullmatch(r"[A-Za-z0-9-]{1,64}", zone):
        raise InputError(f"zone goes into file names, so it takes only letters, digits and hyphens; not {zone!r}.")
    date = str(time)[:10].replace("-", "")
    return f"{'nrt' if near_real_time else 'dt'}_{zone}_allsat_phy_l4_{date}_*.nc"


def write_day(day: xr.Dataset, folder: Path, pattern: str, attrs: Mapping[str, Any] | None = None) -> Path:
    """Write one day. A file that is there for it keeps its name, so that no day is ever there twice."""
    path = next(folder.glob(pattern), folder / pattern.replace("*", datetime.now(UTC).strftime("%Y%m%d")))
    write_file(day, path, attrs)
    return path


def _write_step(blank: xr.Dataset, labels: dict[Any, Any], folder: Path, attrs: Any, *blocks: np.ndarray) -> np.ndarray:
    time, pattern, *values = blocks
    fields = {name: (AXES, field, own) for (name, own), field in zip(labels.items(), values, strict=True)}
    write_day(blank.assign_coords(time=time.ravel()).assign(fields), folder, pattern.item(), attrs)
    return np.ones((1, 1, 1), bool)


def write_lazy_days(maps: xr.Dataset, folder: Path, patterns: list[str], attrs: Any) -> list[Path]:
    """All days are one graph, so that a tile which serves many is solved once."""
    import dask.array

    labels = {name: field.attrs for name, field in maps.data_vars.items()}
    blank = xr.Dataset(coords={axis: maps[axis].values for axis in AXES[1:]}, attrs=maps.attrs)
    steps = [dask.array.from_array(np.reshape(each, (-1, 1, 1)), 1) for each in (maps.time.values, patterns)]
    fields = [
        _merged(dask.array.asarray(field.data), field.shape[1:]).rechunk({0: 1}, method="tasks")
        for field in maps.data_vars.values()
    ]
    write = partial(_write_step, blank, labels, folder, attrs)
    dask.array.map_blocks(write, *steps, *fields, chunks=(1, 1, 1), meta=np.empty((0, 0, 0), bool)).compute()
    written = [file for pattern in patterns for file in islice(folder.glob(pattern), 1)]
    if len(written) < len(patterns):
        raise OSError(
            f"the workers wrote to a {folder} that is not this machine's. Use a folder that all of them share."
        )
    return written


def is_one_file(path: Path) -> bool:
    return path.suffix in (".nc", ".zarr")


def existing(path: Path, patterns: list[str]) -> list[Path]:
    """The file or store at `path`; or, in a folder, the files of these days."""
    if is_one_file(path):
        return [path] if path.exists() else []
    return [file for pattern in patterns for file in path.glob(pattern)]


def require_daily(times: np.ndarray) -> None:
    if np.unique(times.astype("datetime64[D]")).size < times.size:
        raise InputError("daily files hold one map each, and these are more frequent. Write to a .nc or .zarr path.")


def _write_to_url(maps: xr.Dataset, url: str, zone: str, attrs: Any, overwrite: bool) -> list[str]:
    """The product is made on this machine's disk first."""
    system, bare = filesystem(url)
    if url.endswith((".nc", ".zarr")):
        if system.exists(bare) and not overwrite:
            raise InputError(f"{url} exists. Give overwrite=True to replace it.")
        write_file(maps, url, attrs)
        return [url]
    present = [name.rpartition("/")[2] for name in system.glob(f"{bare}/*.nc")]
    taken = [fnmatch.filter(present, day_pattern(time, zone)) for time in maps.time.values]
    if any(taken) and not overwrite:
        raise InputError(f"{url}/{next(filter(None, taken))[0]} exists. Give overwrite=True to replace it.")
    written = []
    with tempfile.TemporaryDirectory() as folder:
        for file, earlier in zip(write_product(maps, folder, zone=zone, attrs=attrs), taken, strict=True):
            written.append(f"{url}/{earlier[0] if earlier else file.name}")
            upload(file, written[-1])
    return written


@documented
def write_product(
    maps: xr.Dataset,
    path: str | os.PathLike[str],
    *,
    zone: str = "regional",
    attrs: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> list[Any]:
    """Write maps with the names, packing and attributes of the Copernicus L4 products.

    Parameters
    ----------
    maps : Dataset
        On a regular grid. Map with ``mdt=`` to have all six variables. Lazy maps are written by dask's workers,
        which must all see `path`.
    path : path or URL
        A name ending in ``.nc`` or ``.zarr`` gives one file or store. Any other is a folder, for daily files named
        ``dt_{zone}_allsat_phy_l4_{date}_{production}.nc``.
    zone : str
        The region's name in those files' names.
    attrs : mapping, optional
        More global attributes, such as your ``institution``.
    overwrite : bool
        Replace what is there.

    Returns
    -------
    list of Path
        What was written; for a URL, a list of str. Each file or store appears whole, or not at all.

    Examples
    --------
    @with_maps
    >>> [path.name for path in xmiost.write_product(maps, "maps.nc", attrs={"institution": "My laboratory"})]
    ['maps.nc']
    """
    maps = normalise(Finder(as_dataset(maps, "the maps"), "the maps", fills=False), regrid=False)
    if "time" not in maps.dims:
        raise InputError("a product needs a time coordinate.")
    if odd := [
        str(name) for name, field in maps.data_vars.items() if field.dims != AXES or field.dtype.kind not in "fiub"
    ]:
        raise InputError(
            f"a product holds numbers on (time, latitude, longitude) only. Drop or select from: {', '.join(odd)}."
        )
    maps = maps if maps.indexes["time"].is_monotonic_increasing else maps.sortby("time")
    if is_url(os.fspath(path)):
        return _write_to_url(maps, os.fspath(path).rstrip("/"), zone, attrs, overwrite)
    path = Path(path).expanduser()
    single = is_one_file(path)
    patterns = [] if single else [day_pattern(time, zone) for time in maps.time.values]
    if (taken := existing(path, patterns)) and not overwrite:
        raise InputError(f"{taken[0]} exists. Give overwrite=True to replace it.")
    if single:
        write_file(maps, path, attrs)
        return [path]
    require_daily(maps.time.values)
    path.mkdir(parents=True, exist_ok=True)
    if maps.chunks:
        return [path / file.name for file in write_lazy_days(maps, path.absolute(), patterns, attrs)]
    for name, field in maps.data_vars.items():  # refuse before the first day is written
        _pack(np.array([np.fmin.reduce(field.values, None), np.fmax.reduce(field.values, None)]), str(name))
    return [write_day(maps.isel(time=[step]), path, pattern, attrs) for step, pattern in enumerate(patterns)]
