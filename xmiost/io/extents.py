"""The first and last time in each chunk of lazy observations, so that a period's chunks are found without reading."""

from typing import Any

import numpy as np

from ..earth.constants import to_days

NOTE = "time_extents"


def _extent(time: np.ndarray) -> tuple[float, float]:
    days = to_days(time[~np.isnat(time)])
    return (float(days.min()), float(days.max())) if days.size else (np.inf, -np.inf)


def known(time: Any) -> np.ndarray | None:
    """The extents in days, on (chunk, 2), if they can be had for free."""
    if not hasattr(time, "dask"):
        return np.array([_extent(time)])
    return (time.dask.layers[time.name].collection_annotations or {}).get(NOTE)


def remember(time: Any, extents: np.ndarray) -> None:
    """The note sits on the array's own layer of the graph, so nothing derived from the array inherits it."""
    if len(extents) == time.npartitions:
        layer = time.dask.layers[time.name]
        layer.collection_annotations = {**(layer.collection_annotations or {}), NOTE: extents}


def of(time: Any) -> np.ndarray:
    """The extents, reading the times if need be."""
    if (extents := known(time)) is not None:
        return extents
    return time.map_blocks(lambda block: np.array([_extent(block)]), chunks=(1, 2), new_axis=1, dtype=float).compute()
