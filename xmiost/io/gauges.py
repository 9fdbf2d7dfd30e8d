"""Tide gauges: UHSLC netCDF and daily CSV, gauges with collocated altimetry, and tables."""

import re
from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError, numbers
from . import text
from .names import simplify
from .schema import assemble
from .sources import Source, expand, read_all, read_each, stem
from .variables import Finder


def headerless(content: str, origin: str) -> xr.Dataset | None:
    """UHSLC's CSV: year, month, day, [hour,] millimetres."""
    start = re.match(r"\s*\d{4} *([,;]) *\d\d? *\1 *\d\d? *\1( *\d\d? *\1)? *-?\d+ *(\n|$)", content)
    if not start:
        return None
    parts = ["year", "month", "day", *["hour"] * bool(start[2])]
    table = text.read_table(start[1].join([*parts, "sea_level (mm)"]) + "\n" + content, origin, set(parts))
    try:
        dates = pd.to_datetime(pd.DataFrame({name: table[name].values for name in parts}))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{origin} has a year, month and day that make no date: {str(error)[:100]}") from error
    return table.drop_vars(parts).assign(time=("row", dates.to_numpy()))


def _gauges(
    raw: xr.Dataset,
    origin: str,
    position: tuple[float, float] | None,
    variables: Mapping[str, str],
    units: Mapping[str, str],
) -> xr.Dataset:
    found, attrs = Finder(raw, origin, variables, units), {simplify(key): value for key, value in raw.attrs.items()}
    if not (found.has("longitude") and found.has("latitude")):
        stored = [attrs.get(f"{name}_tg", attrs.get(name)) for name in ("longitude", "latitude")]
        if position is None and None in stored:
            raise InputError(f"{origin} does not say where the gauge is. Give position=(longitude, latitude).")
        lon, lat = numbers("position", np.array(stored, float) if position is None else position, 2)
        found = Finder(found.data.assign(longitude=lon, latitude=lat), origin, variables, units)
    fields = {"sla": found.number("sla", "m")} | (
        {"sla_altimetry": found.number("sla_alti", "m")} if found.has("sla_alti") else {}
    )
    return assemble(found, fields, stem(origin), None)


def open_tide_gauges(
    source: Source,
    *,
    position: tuple[float, float] | None = None,
    variables: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    skip_corrupt: bool = False,
) -> xr.Dataset:
    """Read tide gauges onto ``(station, time)``. The other arguments are those of :func:`open_alongtrack`.

    Parameters
    ----------
    position : (longitude, latitude), optional
        For a file that does not hold it.

    Returns
    -------
    xarray.Dataset
        ``sla`` in m, on each gauge's own datum and with no correction applied; and ``sla_altimetry`` where the
        files hold collocated altimetry. Times are rounded to the minute.
    """
    convert = partial(_gauges, position=position, variables=variables or {}, units=units or {})
    read = partial(read_each, convert=convert, columns=(variables or {}).values(), parser=headerless)
    parts, skipped = read_all(expand(source), read, skip_corrupt)
    table = pd.concat([part.to_dataframe() for part in parts]).rename(columns={"platform": "station"})
    table = table.assign(time=table.time.dt.round("min")).dropna(subset="time").drop_duplicates()
    if not table.sla.notna().any():
        raise InputError("the gauges hold no valid value: all are NaN or fill values.")
    if (repeated := table.duplicated(["station", "time"])).any():
        raise InputError(
            f"gauge {table.station[repeated].iloc[0]} has two different values at {table.time[repeated].iloc[0]}."
        )
    gauges = table.set_index(["station", "time"]).filter(like="sla").to_xarray()
    for field in gauges.data_vars.values():
        field.attrs["units"] = "m"
    places = table.groupby("station")[["longitude", "latitude"]].first().loc[gauges.station.values]
    gauges = gauges.assign_coords({name: ("station", places[name].to_numpy()) for name in places})
    return gauges.assign_attrs(skipped_files="\n".join(skipped)) if skipped else gauges
