"""Files as dask chunks. Each is checked and measured on opening, and read again when its chunk is needed."""

import sys
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import getitem
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from . import extents

Read = Callable[[Any], xr.Dataset]


@dataclass(frozen=True)
class Outline:
    blank: xr.Dataset  # the variables and attributes, without rows
    size: int
    extent: np.ndarray

    @classmethod
    def of(cls, read: Read, path: str) -> "Outline":
        time = (data := read(path))["time"]
        return cls(data.isel({time.dims[0]: slice(0)}).copy(deep=True), time.size, extents.of(time.values))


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


def _lazy(read: Read, outlines: dict[str, Outline | None], item: Any) -> xr.Dataset:
    import dask.array
    from dask.highlevelgraph import HighLevelGraph
    from dask.task_spec import Task, TaskRef

    if not isinstance(item, str):
        data = read(item)
        return data if any(variable.chunks for variable in data.variables.values()) else data.chunk()
    outline, token = outlines.get(item) or Outline.of(read, item), uuid.uuid4().hex
    file, variables = f"read-{token}", {}
    source = {file: Task(file, _columns, read, item)}
    for name, like in outline.blank.variables.items():
        label = f"{name}-{token}"
        layers: Any = {file: source, label: {(label, 0): Task((label, 0), getitem, TaskRef(file), name)}}
        graph = HighLevelGraph(layers, {file: set(), label: {file}})
        variables[name] = (like.dims, dask.array.Array(graph, label, ((outline.size,),), meta=like.values), like.attrs)
    extents.remember(variables["time"][1], outline.extent)
    return xr.Dataset(variables, attrs=outline.blank.attrs).set_coords(list(outline.blank.coords))


def reader(read: Read, items: list[Any]) -> Read:
    """A lazy counterpart of `read`, for these items."""
    return partial(_lazy, read, _on_cluster(read, [item for item in items if isinstance(item, str)]))
