"""Along-track altimetry: Copernicus L3 in its layouts since 2014, level 2 passes, NASA-SSH, and tables."""

from collections.abc import Mapping
from functools import partial

import xarray as xr

from ..errors import InputError
from ..io.platforms import UNNAMED, default_platform
from ..io.schema import Kind, assemble, constant, file_reader, read_observations, refuse_map
from ..io.sources import Source
from ..io.variables import Finder


def alongtrack(found: Finder, platform: str | None = None, kind: Kind = Kind.NADIR) -> xr.Dataset:
    if not found.has("sla") and found.has("adt"):
        refuse_map(found, "adt")
        if not found.has("mdt"):
            raise InputError(
                f"{found.origin} has {found.name('adt')!r} but neither a sea level anomaly ('sla') nor 'mdt'. "
                f"To use it as it is, give variables={{'sla': {found.name('adt')!r}}}."
            )
        adt = found.measured("adt", "m")
        height = adt.copy(data=(adt - found.number("mdt", "m")).data)
    else:
        refuse_map(found, "sla")
        height = found.measured("sla", "m")
    fields = {"sla": height}
    for name, unit in (("mdt", "m"), ("lwe", "m"), ("cross_track_distance", "km")):
        if found.has(name) and set(found.raw(name)[0].dims) <= set(height.dims):
            fields[name] = found.number(name, unit)
    fields |= {
        name: xr.Variable(height.dims, found.raw(name)[0].data)
        for name in ("cycle", "track")
        if found.has(name) and found.raw(name)[0].dims == height.dims
    }
    if platform is not None:
        fields["platform"] = constant(height, str(platform))
    return assemble(found, fields, default_platform(found.data.attrs, found.origin, UNNAMED), kind)


def open_alongtrack(
    source: Source,
    *,
    platform: str | None = None,
    variables: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    lazy: bool = False,
    skip_corrupt: bool = False,
) -> xr.Dataset:
    """Read along-track sea level anomalies.

    Parameters
    ----------
    source : path, glob, folder, URL, Dataset, DataFrame, or a list of these
        netCDF, zarr, Parquet or CSV, also zipped or gzipped.
    platform : str, optional
        The mission's name. By default it comes from a column, the file name or the attributes.
    variables : mapping, optional
        The file's name for a role, such as ``{"sla": "sla_filtered"}``. Unfiltered heights are preferred by default.
        A name may include its netCDF group, as in ``"data_01/ku/ssha"``.
    units : mapping, optional
        Units that the file lacks or has wrong, such as ``{"sla": "cm", "time": "days since 1950-01-01"}``.
    lazy : bool
        Return dask arrays, one chunk a file. Each local file is still checked once, on opening; of a remote
        netCDF-4 file or zarr store, only the metadata and axes are fetched.
    skip_corrupt : bool
        Warn of unreadable files and list them in the attribute ``skipped_files``, in place of an error.

    Returns
    -------
    xarray.Dataset
        ``sla`` (m), ``platform``, ``time``, ``longitude`` and ``latitude`` on the dimension ``obs``; also ``mdt``,
        ``lwe``, ``cycle`` and ``track`` where the files have them. The attribute ``dropped_missing`` counts the
        rows left out; ``missing_flagged`` and ``missing_impossible`` say how many of them were flagged as bad,
        or out of range.
    """
    read = file_reader(partial(alongtrack, platform=platform), variables, units)
    return read_observations(source, read, lazy=lazy, skip_corrupt=skip_corrupt)
