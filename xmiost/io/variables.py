"""The one way in which every reader finds variables, and brings them to SI units and UTC."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError
from . import times
from .names import NAMES, STANDARD_NAMES, simplify, unit_factor

FILLS = (32767, -32767, -32768, 9999, -9999, 99999, -99999, -999, 999.9999)
HUGE = 1e8
PLAUSIBLE = {"m": 3.0, "m s-1": 4.0}  # nine values in ten stay below this in any ocean


def is_lazy(data: xr.Dataset) -> bool:
    return any(variable.chunks for variable in data.variables.values())


def on_device(data: Any) -> bool:
    return type(data).__module__.partition(".")[0] == "cupy"


def to_host(data: Any) -> np.ndarray:
    return data.get() if on_device(data) else np.asarray(data)


def _clean(data: Any, factor: float, unit: str | None, stated: bool, fills: bool, what: str) -> Any:
    """Mask fill values and convert. Uses only what NumPy and CuPy arrays share."""
    data = data.astype(np.result_type(data.dtype, np.float32), copy=False)
    suspect = abs(data) > 900
    if fills and suspect.any():
        data, values = data.copy(), data[suspect]
        fill = abs(values) > HUGE
        for value in FILLS:
            fill |= abs(values - value) < 1e-3
        values[fill] = np.nan
        data[suspect] = values
    data = data if factor == 1 else data * factor
    limit = PLAUSIBLE.get(unit or "", np.inf) * (10 if stated else 1)
    if fills and 10 * int((abs(data) > limit).sum()) > int((data == data).sum()):
        raise InputError(
            f"{what} is implausible in {unit}: over a tenth of it is beyond {limit:g}. "
            + ("Is it an anomaly, and are its units right? " if stated else "It has no units. ")
            + f"Set its 'units' attribute, or give the reader units={{name: '{'cm' if unit == 'm' else 'cm/s'}'}}."
        )
    return data


@dataclass
class Finder:
    """Looks up roles (`sla`, `time`...) in a Dataset: by the user's mapping, by name, then by standard name."""

    data: xr.Dataset
    origin: str = "the dataset"
    variables: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    fills: bool = True  # whether to look for unmasked fill values and wrong units

    def __post_init__(self) -> None:
        packed = {"scale_factor", "add_offset", "_FillValue", "missing_value"}
        if any(packed & set(variable.attrs) for variable in self.data.variables.values()):
            self.data = xr.decode_cf(self.data, decode_times=False, decode_timedelta=False)
        self.known = {simplify(name): str(name) for name in self.data.variables}

    def name(self, role: str) -> str | None:
        if role in self.variables:
            given = self.variables[role]
            if given not in self.data.variables and simplify(given) not in self.known:
                raise InputError(f"{self.origin} has no variable {given!r} (asked for as {role}). {self._contents()}")
            return given if given in self.data.variables else self.known[simplify(given)]
        for name in NAMES.get(role, (role,)):
            if name in self.known:
                return self.known[name]
        standard = STANDARD_NAMES.get(role, role)
        matches = [str(k) for k, v in self.data.variables.items() if str(v.attrs.get("standard_name")) == standard]
        return matches[0] if len(matches) == 1 else None

    def has(self, role: str) -> bool:
        return self.name(role) is not None

    def _contents(self) -> str:
        return f"It holds: {', '.join(map(str, list(self.data.variables)[:40])) or 'nothing'}."

    def raw(self, role: str) -> tuple[xr.Variable, str]:
        """The variable as stored but for the user's units, and how to call it in a message."""
        if (name := self.name(role)) is None:
            raise InputError(
                f"{self.origin} has no variable for {role!r}. {self._contents()} "
                f"Name it with the reader's variables={{'{role}': ...}}."
            )
        variable = self.data.variables[name].to_base_variable().copy(deep=False)
        if unit := self.units.get(role, self.units.get(name)):
            variable.attrs["units"] = unit
        return variable, f"{name!r} in {self.origin}"

    def time(self, role: str = "time") -> xr.Variable:
        variable, what = self.raw(role)
        if role not in self.variables and {"date", "time"} <= set(self.known) and variable.dtype.kind in "OU":
            clock = variable.values.astype(str)
            if (np.char.str_len(clock) <= 15).all() and (np.char.find(clock, ":") > 0).any():  # hours, apart
                dates = self.data[self.known["date"]].values.astype(str)
                variable = xr.Variable(variable.dims, np.char.add(np.char.add(dates, " "), clock))
        return times.decode(variable, what)

    def number(self, role: str, unit: str | None = None) -> xr.Variable:
        """The variable in `unit`, with NaN for fill values; it stays lazy, or on its device."""
        variable, what = self.raw(role)
        if variable.dtype.kind not in "iufb":
            text = pd.Series(variable.values.ravel()).astype(str).replace("", "nan")
            values = pd.to_numeric(text, errors="coerce")
            if (bad := values.isna() & text.notna() & (text != "nan")).any():
                raise InputError(
                    f"{what} must be numeric, but holds {text[bad].iloc[0]!r} in data row {bad.argmax() + 1}."
                )
            variable = variable.copy(data=values.to_numpy(float).reshape(variable.shape))
        given = str(variable.attrs.get("units", "")).strip()
        # Arithmetic in xarray hands a coordinate's units on to whatever was computed from it.
        given = "" if given in ("degrees_north", "degrees_east") else given
        factor = unit_factor(given, unit) if given and unit else 1.0
        if factor is None:
            raise InputError(
                f"{what} is in {given!r}, which cannot be turned into {unit}. Give units={{'{role}': ...}}."
            )
        arguments = factor, unit, bool(given), self.fills, what
        if variable.chunks:
            dtype = np.result_type(variable.dtype, np.float32)
            data = variable.data.map_blocks(_clean, *arguments, dtype=dtype, meta=variable.data._meta.astype(dtype))
        else:
            data = _clean(variable.data.reshape(-1), *arguments).reshape(variable.shape)
        return xr.Variable(variable.dims, data, {"units": unit} if unit else {})

    def position(self) -> tuple[xr.Variable, xr.Variable]:
        """Longitude and latitude in degrees east and north."""
        lon, lat = self.number("longitude"), self.number("latitude")
        if "west" in str(self.raw("longitude")[0].attrs.get("units", "")).lower():
            lon = -lon
        if not lat.chunks and (abs(lat.data) > 90.001).any():
            raise InputError(f"{self.raw('latitude')[1]} goes beyond 90 degrees. Are longitude and latitude swapped?")
        lon.attrs, lat.attrs = {"units": "degrees_east"}, {"units": "degrees_north"}
        return lon, lat
