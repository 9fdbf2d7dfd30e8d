"""Times in whatever form they come, as datetime64[ns] in UTC."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError

DAY_AND_MONTH = r"^(\d{1,2})[/.-](\d{1,2})[/.-](\d{4}|\d{2})(?!\d)"
EARLIEST, LATEST = np.datetime64("1700-01-01"), np.datetime64("2250-01-01")


def _year_first(text: pd.Series, what: str) -> pd.Series:
    """Rewrite dates that end with the year. The column as a whole must show which number is the day."""
    parts = text.str.extract(DAY_AND_MONTH).dropna()
    if not len(parts):
        return text
    first, second = (parts[column].map(int) for column in (0, 1))
    day_first, month_first = (first > 12).any(), (second > 12).any()
    if (parts[2].str.len() == 2).any() or (day_first == month_first and (day_first or (first != second).any())):
        raise InputError(
            f"{what}: the date {text[parts.index[0]]!r} is ambiguous, as the order of day, month and year "
            "cannot be told. Write dates as YYYY-MM-DD."
        )
    return text.str.replace(DAY_AND_MONTH, r"\3-\2-\1" if day_first else r"\3-\1-\2", regex=True)


def parse(values: Any, what: str) -> np.ndarray:
    """Datetimes from text or date objects. Blank entries become NaT."""
    codes, unique = pd.factorize(np.ravel(values).astype(str))
    text = pd.Series(unique, dtype=str).str.strip()
    text = _year_first(text.mask(text.str.lower().isin(["nan", "nat", "none"]), ""), what)
    dates = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce").dt.as_unit("us")
    if (left := dates.isna() & text.str.contains(r"\d{4}")).any():
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # an unknown time zone is only a warning to pandas
            try:
                dates[left] = pd.to_datetime(text[left], format="mixed", utc=True, errors="coerce").dt.as_unit("us")
            except (ValueError, Warning, OverflowError) as error:
                raise InputError(f"{what}: cannot read dates such as {text[left].iloc[0]!r}: {error}") from error
    result = dates.dt.tz_localize(None).to_numpy()
    bad = ((np.isnat(result) | ~text.str.contains(r"\d{4}")) & (text != "")) | (result < EARLIEST) | (result > LATEST)
    if bad.any():
        raise InputError(f"{what}: {text[bad].iloc[0]!r} is not a date. Write dates as YYYY-MM-DD HH:MM:SS.")
    return result.astype("datetime64[ns]")[codes].reshape(np.shape(values))


def instant(value: Any, what: str) -> np.datetime64:
    result = parse(value, what).ravel()
    if result.size != 1 or np.isnat(result[0]):
        raise InputError(f"{what} must be one date, not {value!r}")
    return result[0]


def duration(value: Any, what: str) -> float:
    """Days in a number of days, a timedelta, or text such as '6h' or '10D'."""
    if isinstance(value, int | float | np.number) and not isinstance(value, bool | np.timedelta64):
        days = float(value)
    else:
        try:
            if isinstance(value, str):
                value = re.sub(r"^(?=[A-Za-z]+$)", "1", value.strip())
                value = re.sub(r"(?<=\d)d$", "D", re.sub(r"(?<=\d)H$", "h", value))
            days = pd.Timedelta(value) / pd.Timedelta(days=1) if not str(value).isdecimal() else float(value)
        except (ValueError, TypeError, OverflowError) as error:
            raise InputError(f"{what} must be a duration such as '1D' or '6h', not {value!r}") from error
    if not 0 < days < 1e5:
        raise InputError(f"{what} must be a positive duration, not {value!r}")
    return days


def _count(values: np.ndarray, units: str, calendar: str, what: str) -> np.ndarray:
    values = np.where(np.abs(values) < 1e30, values, np.nan) if values.dtype.kind == "f" else values
    counts = xr.Dataset({"t": ("n", values.ravel(), {"units": units, "calendar": calendar})})
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            dates = xr.decode_cf(counts)["t"].values
    except (ValueError, OverflowError) as error:
        raise InputError(f"{what}: cannot decode times in {units!r}. Check the units attribute.") from error
    return (dates.astype("datetime64[ns]") if dates.dtype.kind == "M" else parse(dates, what)).reshape(values.shape)


def decode(variable: xr.Variable, what: str) -> xr.Variable:
    """A time variable as datetime64[ns]; it stays lazy if it was."""
    data = variable.data
    if isinstance(variable.dtype, pd.DatetimeTZDtype):
        return xr.Variable(variable.dims, pd.DatetimeIndex(data).tz_convert(None).to_numpy("datetime64[ns]"))
    if variable.dtype.kind == "M":
        return xr.Variable(variable.dims, data.astype("datetime64[ns]", copy=False))
    if variable.dtype.kind not in "iuf":
        return xr.Variable(variable.dims, parse(variable.values, what))
    labels = (str(variable.attrs.get(key, "")) for key in ("units", "long_name"))
    if not (units := next((label for label in labels if " since " in label), None)):
        raise InputError(
            f"{what} holds numbers but does not say what they count. "
            "Give units={'time': 'days since 1950-01-01'}, or whichever applies."
        )
    arguments = units, variable.attrs.get("calendar", "standard"), what
    if variable.chunks:
        return xr.Variable(variable.dims, data.map_blocks(_count, *arguments, meta=np.empty(0, "datetime64[ns]")))
    return xr.Variable(variable.dims, _count(variable.values, *arguments))
