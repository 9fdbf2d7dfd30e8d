"""The observation Dataset: one dimension, `obs`, and SI units."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from enum import IntEnum
from functools import partial
from importlib import import_module
from itertools import groupby
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataWarning, EmptyInput, InputError
from . import deferred, extents, platforms
from .deferred import Input
from .roles import COORDINATES
from .sources import Parser, Source, expand, read_all, read_each
from .variables import Finder, is_lazy, on_device, to_host

DIM = "obs"
MEASURED = ("sla", "u", "v", "radial_velocity")
HISTORY = ("corrections", "correction_settings", "lead_bias")  # attributes that say what was done to the values
Convert = Callable[[Finder], xr.Dataset]


class Kind(IntEnum):
    """What a row measures; stored in the variable `kind`."""

    NADIR = 0
    LEAD = 1
    SWATH = 2
    GEOSTROPHIC_CURRENT = 3
    TOTAL_CURRENT = 4


KIND_ATTRS = {"flag_values": np.arange(len(Kind), dtype="i1"), "flag_meanings": " ".join(k.name.lower() for k in Kind)}


def kind_attrs(kinds: Any) -> dict[str, Any]:
    """With CF's `actual_range`, by which a lazy map knows whether there are total currents without reading."""
    kinds = to_host(kinds)
    return KIND_ATTRS | ({"actual_range": np.array([kinds.min(), kinds.max()], "i1")} if kinds.size else {})


def only_geostrophic(observations: xr.Dataset) -> bool:
    """Whether all the currents are known to be geostrophic."""
    return np.max(observations["kind"].attrs.get("actual_range", Kind.TOTAL_CURRENT)) == Kind.GEOSTROPHIC_CURRENT


def constant(like: xr.Variable, value: Any) -> xr.Variable:
    """`value` on the dimensions of `like`, lazy if that is."""
    if like.chunks:
        import dask.array

        value = np.asarray(value)
        return xr.Variable(like.dims, dask.array.full(like.shape, value[()], dtype=value.dtype, chunks=like.chunks))
    return xr.Variable(like.dims, np.full(like.shape, value))


def labels(variable: xr.Variable) -> xr.Variable:
    """Platform names or numbers as text."""
    if variable.dtype.kind == "U":
        return xr.Variable(variable.dims, variable.data)
    values = variable.values
    if values.dtype.kind in "OT":
        codes, names = pd.factorize(values.ravel().astype(object), use_na_sentinel=False)
        names = [name.decode(errors="replace") if isinstance(name, bytes) else str(name) for name in names]
        values = np.array(names, str)[codes].reshape(values.shape)
    if values.dtype.kind == "f" and (values == np.rint(values)).all():
        values = values.astype(np.int64)
    text = np.char.strip(np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values.astype(str))
    return xr.Variable(variable.dims, text.astype(f"U{np.char.str_len(text).max(initial=1)}"))


def refuse_map(found: Finder, role: str) -> None:
    lon, lat, values = (found.raw(name)[0] for name in ("longitude", "latitude", role))
    if lon.ndim == lat.ndim == 1 and lon.dims != lat.dims and {*lon.dims, *lat.dims} <= set(values.dims):
        raise InputError(
            f"{found.origin} is a gridded map, where observations (a track) are expected. "
            "Open maps with open_maps, and check the order of the arguments."
        )


def _stored_kind(found: Finder, like: xr.Variable) -> xr.Variable | None:
    """The `kind` that observations were saved with. It tells corrected drifters from raw ones, for one."""
    kind = found.data.variables.get("kind")
    if kind is None or kind.dims != like.dims or kind.dtype.kind not in "iuf":
        return None
    if not kind.chunks and not np.isin(to_host(kind.data), list(Kind)).all():
        return None
    if kind.chunks:
        known = {key: value for key, value in kind.attrs.items() if key == "actual_range"}
        return xr.Variable(kind.dims, kind.data.astype(np.int8), KIND_ATTRS | known)
    return xr.Variable(kind.dims, kind.data.astype(np.int8), kind_attrs(kind.data))


def assemble(found: Finder, fields: dict[str, xr.Variable], platform: str, kind: Kind | None) -> xr.Dataset:
    """Flatten fields, and the time, position and platform that `found` has for them, onto one dimension."""
    first = next(iter(fields.values()))
    fields = dict(fields)
    if "longitude" not in fields:
        fields["longitude"], fields["latitude"] = found.position()
    if "time" not in fields:
        fields["time"] = found.time()
    if "platform" not in fields:
        fields["platform"] = labels(found.raw("platform")[0]) if found.has("platform") else constant(first, platform)
    if found.has("error"):
        # Beside both heights and velocities it is in each row's own unit, and is taken as it is.
        units = {fields[name].attrs["units"] for name in MEASURED if name in fields}
        fields["error"] = found.number("error", units.pop() if len(units) == 1 else None)
    if kind is not None and (stored := _stored_kind(found, first)) is not None:
        fields["kind"] = stored
    elif kind is not None:
        fields["kind"] = xr.Variable(first.dims, constant(first, np.int8(kind)).data, kind_attrs([kind]))
    flat = {}
    for name, variable in fields.items():
        variable = variable.squeeze([d for d in variable.dims if d not in first.dims and variable.sizes[d] == 1])
        if not set(variable.dims) <= set(first.dims):
            raise InputError(f"{name!r} in {found.origin} is on {variable.dims}, but the values are on {first.dims}.")
        data = variable.data if variable.dims == first.dims else variable.set_dims(first.sizes).data
        flat[name] = xr.Variable(DIM, data.reshape(-1), variable.attrs)
    history = {key: found.data.attrs[key] for key in HISTORY if key in found.data.attrs}
    return xr.Dataset(flat, attrs=history).set_coords(COORDINATES)


def concatenate(parts: list[xr.Dataset]) -> xr.Dataset:
    """Join observations; what one part lacks is NaN in its rows."""
    if len(parts) == 1:
        return parts[0]
    joined = {}
    for name in dict.fromkeys(name for part in parts for name in part.variables):
        present = [part.variables[name] for part in parts if name in part.variables]
        blank = "" if present[0].dtype.kind in "OU" else np.float32("nan")
        arrays = [
            (p.variables[name] if name in p.variables else constant(p.variables["time"], blank)).data for p in parts
        ]
        lazy, device = any(hasattr(array, "dask") for array in arrays), any(map(on_device, arrays))
        module = import_module("dask.array" if lazy else "cupy" if device else "numpy")
        units = {variable.attrs.get("units") for variable in present}
        attrs = present[0].attrs if len(units) == 1 else {}
        if name == "kind":
            attrs = kind_attrs(np.hstack([variable.attrs.get("actual_range", list(Kind)) for variable in present]))
        joined[name] = xr.Variable(DIM, module.concatenate([module.asarray(array) for array in arrays]), attrs)
    if joined["time"].chunks:
        known = [extents.known(part["time"].data) for part in parts if part["time"].size]
        if known and len(noted := [each for each in known if each is not None]) == len(known):
            extents.remember(joined["time"].data, np.concatenate(noted))
    attrs = {key: value for part in parts for key, value in part.attrs.items()}
    return xr.Dataset(joined, attrs=attrs | counted(parts, ("dropped", "missing_"))).set_coords(COORDINATES)


def counted(parts: list[xr.Dataset], prefixes: tuple[str, ...]) -> dict[str, Any]:
    """The sums of the attributes that count what was left out."""
    keys = {key for part in parts for key, value in part.attrs.items() if isinstance(value, Integral)}
    return {key: sum(part.attrs.get(key, 0) for part in parts) for key in sorted(keys) if key.startswith(prefixes)}


def drop_missing(data: xr.Dataset) -> xr.Dataset:
    """Leave out rows without a time, a position or a value, counting them in the attribute `dropped_missing`."""
    finite = {name: np.isfinite(to_host(data[name].data)) for name in (*COORDINATES, *MEASURED) if name in data}
    keep = np.any([finite[name] for name in MEASURED if name in finite], axis=0)
    keep &= np.all([finite[name] for name in COORDINATES], axis=0)
    dropped = data.attrs.get("dropped_missing", 0) + int((~keep).sum())
    return (data if keep.all() else data.isel({DIM: keep})).assign_attrs(dropped_missing=dropped)


def by_time(data: xr.Dataset) -> xr.Dataset:
    """Sort in-memory observations, so that `.sel(time=slice(...))` works.

    Time gets no index: with one, `to_dataframe` silently leaves it out.
    """
    if is_lazy(data):
        return data
    time = data["time"].values
    if not (time[1:] >= time[:-1]).all():
        data = data.isel({DIM: np.argsort(time, kind="stable")})
    return data


def blanked(found: Finder) -> dict[str, int]:
    """Attributes that count, of the missing values, those that were flagged and those that were impossible."""
    return {f"missing_{why}": count for why, count in found.understood.blanked.items() if count}


def _read_file(item: Any, convert: Convert, variables: Any, units: Any, parser: Parser | None) -> xr.Dataset:
    def finish(raw: xr.Dataset, origin: str) -> xr.Dataset:
        found = Finder(raw, origin, variables, units, screen=True)
        data = convert(found).assign_attrs(blanked(found))
        return data if is_lazy(data) else drop_missing(data)

    return read_each(item, finish, columns=variables.values(), parser=parser)


def file_reader(
    convert: Convert, variables: Mapping[str, str] | None, units: Mapping[str, str] | None, parser: Parser | None = None
) -> Callable[[Any], xr.Dataset]:
    for name, mapping in (("variables", variables), ("units", units)):
        if mapping is not None and not (
            isinstance(mapping, Mapping) and all(isinstance(v, str) for v in mapping.values())
        ):
            raise InputError(f"{name} must map roles to text, such as {{'sla': ...}}, not {mapping!r}")
    return partial(_read_file, convert=convert, variables=dict(variables or {}), units=dict(units or {}), parser=parser)


def _unnamed_period(part: xr.Dataset | deferred.Outline) -> tuple[float, float] | None:
    """The first and last day of a file that does not name its satellite."""
    if isinstance(part, deferred.Outline):
        return tuple(part.extent.ravel()) if part.platform == platforms.UNNAMED else None
    if is_lazy(part) or not part.sizes[DIM] or part["platform"].values[0] != platforms.UNNAMED:
        return None
    return tuple(extents.of(part["time"].values).ravel())


def read_observations(
    source: Source, read: Callable[[Any], xr.Dataset], *, lazy: bool = False, skip_corrupt: bool = False
) -> xr.Dataset:
    """The common body of the readers."""
    return read_inputs([Input(item, read) for item in expand(source)], lazy, skip_corrupt)


def read_inputs(inputs: list[Input], lazy: bool, skip_corrupt: bool) -> xr.Dataset:
    def read(inputs: list[Input]) -> tuple[list[Any], list[str]]:
        opener = deferred.outliner(inputs) if lazy else Input.read
        return read_all([(each.item, partial(opener, each)) for each in inputs], skip_corrupt)

    parts, skipped = read(inputs)
    kept = [each for each in inputs if not (isinstance(each.item, str) and each.item in skipped)]
    readers = {each.item: each.read for each in kept if isinstance(each.item, str)}
    periods = [_unnamed_period(part) for part in parts]
    if names := platforms.tell_apart([each.item for each in kept], periods, lambda path: readers[path]()):
        parts = read([Input(item, partial(platforms.read_as, reader, names)) for item, reader in kept])[0]
    joined: list[xr.Dataset] = []
    for kind, group in groupby(parts, type):
        run: list[Any] = list(group)
        joined += [deferred.lazy(run, concatenate([each.blank for each in run]))] if kind is deferred.Outline else run
    data = concatenate(joined)
    if not data.sizes[DIM]:
        raise EmptyInput(
            f"the input holds no valid observation: all {data.attrs.get('dropped_missing', 0)} values "
            "are NaN, fill values or flagged bad."
        )
    if skipped:
        data.attrs["skipped_files"] = "\n".join(skipped)
    return by_time(data)


def warn_dropped(count: int, why: str) -> None:
    if count:
        warnings.warn(f"{count} observations were left out: {why}", DataWarning, stacklevel=3)


def require_platforms(what: str, names: Any, observations: xr.Dataset) -> None:
    """Refuse a setting by platform that names one which is not there. Lazy observations are not read for this."""
    if isinstance(names, Mapping | list) and not observations["platform"].chunks:
        require_among(what, names, np.unique(observations["platform"].values).tolist())


def require_among(what: str, names: Iterable[str], platforms: list[str]) -> None:
    if absent := sorted(set(names) - set(platforms)):
        raise InputError(f"{what} names {', '.join(absent)}, but the platforms are: {', '.join(platforms[:30])}.")
