"""Files as dask chunks. Each is checked and measured on opening, and read again when its chunk is needed."""

import sys
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from . import extents
from .sources import is_remote, open_lazily
from .variables import is_lazy

Read = Callable[[Any], xr.Dataset]


@dataclass(frozen=True)
class Outline:
    path: str
    blank: xr.Dataset  # the variables and attributes, without rows
    size: int
    extent: np.ndarray
    platform: str  # of the first row

    @classmethod
    def of(cls, read: Read, path: str) -> "Outline":
        time = (data := read(path))["time"]
        blank = data.isel({time.dims[0]: slice(0)}).copy(deep=True)
        return cls(path, blank, time.size, extents.of(time.values), "".join(data["platform"].values[:1]))


def _try(read: Read, path: str) -> Outline | None:
    try:
        return Outline.of(read, path)
    except InputError:
        return None  # the caller reads it again, and reports or skips it


def _on_cluster(read: Read, paths: list[str]) -> dict[str, Outline | None]:
    """Outlines from the workers of the active dask client, if there is one. Threads would only queue for netCDF."""
    if len(paths) < 2 or "distributed" not in sys.modules:
        return {}
    import dask.base

    client: Any = getattr(dask.base.get_scheduler(), "__self__", None)
    if not hasattr(client, "gather"):
        return {}
    return dict(zip(paths, client.gather(client.map(partial(_try, read), paths, pure=False)), strict=True))


def _columns(read: Read, path: str) -> dict[Any, Any]:
    return {name: variable.data for name, variable in read(path).variables.items()}


def _column(columns: dict[Any, Any], name: str, size: int, dtype: np.dtype) -> np.ndarray:
    if name not in columns:
        return np.full(size, "" if dtype.kind in "OU" else np.nan, dtype)
    return columns[name].astype(dtype, copy=False)


def outliner(read: Read, items: list[Any]) -> Callable[[Any], Any]:
    """What stands in for `read`: it gives the outline of a file, and a lazy Dataset of anything else."""
    found = _on_cluster(read, [item for item in items if isinstance(item, str) and not is_remote(item)])

    def outline(item: Any) -> Outline | xr.Dataset:
        if isinstance(item, str) and is_remote(item):  # measuring it would download it
            item = open_lazily(item)
        if isinstance(item, str):
            return found.get(item) or Outline.of(read, item)
        data = read(item)
        return data if is_lazy(data) else data.chunk()

    return outline


def lazy(read: Read, outlines: list[Outline], blank: xr.Dataset) -> xr.Dataset:
    """The files end to end, with the variables of `blank`. Layers are few, as dask is slow to cull thousands."""
    import dask.array
    from dask.highlevelgraph import HighLevelGraph
    from dask.task_spec import Task, TaskRef

    outlines, token, variables = [each for each in outlines if each.size] or outlines, uuid.uuid4().hex, {}
    source, sizes = f"read-{token}", tuple(each.size for each in outlines)
    files = {(source, n): Task((source, n), _columns, read, each.path) for n, each in enumerate(outlines)}
    for name, like in blank.variables.items():
        label = f"{name}-{token}"
        tasks = {
            (label, n): Task((label, n), _column, TaskRef((source, n)), name, size, like.dtype)
            for n, size in enumerate(sizes)
        }
        layers: Any = {source: files, label: tasks}
        graph = HighLevelGraph(layers, {source: set(), label: {source}})
        variables[name] = (like.dims, dask.array.Array(graph, label, (sizes,), meta=like.values), like.attrs)
    extents.remember(variables["time"][1], np.concatenate([each.extent for each in outlines]))
    return xr.Dataset(variables, attrs=blank.attrs).set_coords(list(blank.coords))
