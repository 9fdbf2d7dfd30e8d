"""Surface drifters: the Global Drifter Program (ragged netCDF, ERDDAP and archive CSV) and Copernicus."""

import re
from collections.abc import Mapping

import numpy as np
import xarray as xr

from ..earth.constants import to_days
from ..earth.sphere import distance
from ..errors import InputError
from . import text
from .schema import Kind, assemble, constant, file_reader, keep_good, labels, read_observations, refuse_map
from .sources import Source
from .variables import Finder

CODED = {
    "platform identifier": "platform",
    "observation year": "time",
    "latitude of": "latitude",
    "longitude of": "longitude",
    "ewct": "u",
    "nsct": "v",
    "drogue": "drogue",
}


def numbered_columns(content: str, origin: str) -> xr.Dataset | None:
    """The archive's CSV, whose preamble describes each column on a line such as `Col 3 = Latitude ...`."""
    found = re.search(r"(?im)^\W*DATA\W*$", content[:20_000])
    columns = re.findall(r"(?im)^\W*Col +\d+ *= *(.*)$", content[: found.start()]) if found else []
    if not found or not columns:
        return None
    names = [
        next((name for key, name in CODED.items() if line.lower().startswith(key)), f"column_{n}")
        for n, line in enumerate(columns)
    ]
    body = content[found.end() :].lstrip("\n")
    delimiter = max(",;\t", key=lambda mark: body.partition("\n")[0].count(mark) >= len(names) - 1 and mark != ",")
    table = text.read_table(delimiter.join(names) + "\n" + body, origin, set())
    if "longitude" in table and re.search(r"(?i)\+ve west", columns[names.index("longitude")]):
        table["longitude"].attrs["units"] = "degrees_west"
    return table


def _unrag(found: Finder) -> Finder:
    """Repeat what a ragged array holds for each trajectory along that trajectory's fixes."""
    sizes, along = found.raw("rowsize")[0], found.raw("u")[0]
    if along.ndim != 1 or sizes.values.sum() != along.size:
        raise InputError(
            f"'rowsize' in {found.origin} adds up to {sizes.values.sum()}, but there are {along.size} fixes."
        )
    which = xr.Variable(along.dims, np.repeat(np.arange(sizes.size), sizes.values.astype(int)))
    return Finder(found.data.isel({sizes.dims[0]: which}), found.origin, found.variables, found.units)


def _link(days: np.ndarray, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Number the trajectories in a file without identifiers: each fix continues the nearest of the time before."""
    from scipy.optimize import linear_sum_assignment

    number, order, before = np.arange(days.size), np.argsort(days, kind="stable"), np.zeros(0, int)
    for now in np.split(order, np.flatnonzero(np.diff(days[order])) + 1):
        if before.size and (lapse := days[now[0]] - days[before[0]]) <= 1:
            gaps = np.nan_to_num(distance(lon[now, None], lat[now, None], lon[before], lat[before]), nan=1e9)
            new, old = linear_sum_assignment(gaps)
            close = gaps[new, old] < 250 * lapse  # 3 m/s
            number[now[new[close]]] = number[before[old[close]]]
        before = now
    return np.unique(number, return_inverse=True)[1]


def _drogue(found: Finder, like: xr.Variable) -> xr.Variable:
    if found.has("drogue"):
        return found.number("drogue")
    if found.has("current_test"):
        return 1.0 * (found.number("current_test") != 11)
    if found.has("drogue_lost_date"):
        return 1.0 * ~(found.time() >= found.time("drogue_lost_date"))
    return constant(like, np.float32("nan"))


def drifters(found: Finder) -> xr.Dataset:
    found = _unrag(found) if found.has("rowsize") else found
    refuse_map(found, "u")
    fields = {name: keep_good(found, found.number(name, "m s-1"), name) for name in "uv"}
    fields["drogue"] = _drogue(found, fields["u"])
    for role in ("position_qc", "time_qc"):
        if found.has(role) and (flag := found.number(role)).size == fields["u"].shape[0]:
            fields["u"] = fields["u"].copy(
                data=fields["u"].where(~(xr.Variable(fields["u"].dims[:1], flag.data) > 2)).data
            )
    for name, variable in zip(("longitude", "latitude"), found.position(), strict=True):
        # Copernicus gives positions dimensions of their own, as long as time's.
        apart = (
            variable.ndim == 1 and variable.dims[0] not in fields["u"].dims and variable.size == fields["u"].shape[0]
        )
        fields[name] = xr.Variable(fields["u"].dims[:1], variable.data, variable.attrs) if apart else variable
    named = str(found.data.attrs.get("platform_code", "")).strip()
    data = assemble(found, fields, named, Kind.TOTAL_CURRENT)
    if not named and not found.has("platform"):
        number = _link(to_days(data.time.values), data.longitude.values, data.latitude.values)
        data["platform"] = labels(xr.Variable(data.time.dims, np.char.add("linked_", number.astype(str))))
    both = np.isfinite(data["u"].variable) & np.isfinite(data["v"].variable)
    return data.assign({name: data[name].copy(data=data[name].variable.where(both).data) for name in "uv"})


def open_drifters(
    source: Source,
    *,
    variables: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    lazy: bool = False,
    skip_corrupt: bool = False,
) -> xr.Dataset:
    """Read drifter velocities, as they were measured. The arguments are those of :func:`open_alongtrack`.

    The result has ``u`` and ``v`` (m/s), ``drogue`` (1 on, 0 lost, NaN unknown) and each drifter's identifier as
    ``platform``; in a file without identifiers, fixes are linked into trajectories by their distance. These are
    total currents: :func:`correct_drifters` turns them into geostrophic anomalies.
    """
    return read_observations(
        source, file_reader(drifters, variables, units, numbered_columns), lazy=lazy, skip_corrupt=skip_corrupt
    )
