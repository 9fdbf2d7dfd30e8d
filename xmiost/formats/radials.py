"""Radial velocities: CODAR, netCDF radars, SKIMulator and tables."""

from collections.abc import Mapping

import xarray as xr

from ..io.platforms import default_platform
from ..io.schema import Kind, assemble, file_reader, read_observations
from ..io.sources import Source
from ..io.variables import Finder
from . import codar
from .doppler import radial_fields


def radials(found: Finder) -> xr.Dataset:
    totals = found.has("u") and not found.has("radial_velocity")
    fields = {name: found.measured(name, "m s-1") for name in "uv"} if totals else radial_fields(found)
    if not totals:
        speed = fields["radial_velocity"]
        fields["radial_velocity"] = speed.copy(
            data=speed.where(fields["azimuth"].notnull()).transpose(*speed.dims).data
        )
    return assemble(found, fields, default_platform(found.data.attrs, found.origin, "doppler"), Kind.TOTAL_CURRENT)


def open_radials(
    source: Source,
    *,
    variables: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    lazy: bool = False,
    skip_corrupt: bool = False,
) -> xr.Dataset:
    """Read CODAR ``.ruv`` files, netCDF radials, SKIMulator files or tables.

    The arguments are those of :func:`open_alongtrack`.

    The result has ``radial_velocity`` (m/s) and ``azimuth`` (degrees anticlockwise from east), such that
    radial_velocity = u cos(azimuth) + v sin(azimuth). Files of total vectors, such as ``.tuv``, give ``u`` and ``v``.
    """
    return read_observations(
        source, file_reader(radials, variables, units, codar.parse), lazy=lazy, skip_corrupt=skip_corrupt
    )
