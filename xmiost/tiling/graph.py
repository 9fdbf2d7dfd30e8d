"""The same work as a dask graph: fit the tiles, and blend chunks of the map."""

from itertools import pairwise, product
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

from .. import threads
from ..earth.constants import DEGREE
from ..io.grid import Places
from ..prepare.rows import Rows, join
from .blend import Fields, Method, Model, blend
from .feed import Feed
from .plan import Tile

CHUNK_DAYS, CHUNK_PLACES = 16, 90_000


def fit_tile(method: Method, tile: Tile, *parts: Rows) -> Model | None:
    with threads.alone():
        rows = join([part[(part.days >= tile.period.first) & (part.days <= tile.period.last)] for part in parts])
        rows = method.usable(rows) if len(rows) else rows
        return method.fit(rows, tile) if len(rows) else None


def _blend_chunk(
    places: Places, days: np.ndarray, tiles: list[Tile], leading: Any, options: Any, *models: Model | None
) -> Fields:
    with threads.alone():
        return blend(
            zip(tiles, models, strict=True),
            Places(places.lon, places.lat, days, places.sea, places.paired),
            leading,
            options,
        )


def _field(fields: Fields, name: str) -> np.ndarray:
    return fields[name]


def _edges(size: int, step: int, breaks: Any = ()) -> list[slice]:
    ends = sorted({0, size, *breaks})
    return [slice(a, min(a + step, b)) for start, b in pairwise(ends) for a in range(start, b, step)]


def _slices(places: Places, tiles: list[Tile]) -> list[list[slice]]:
    """Chunks along each axis. They break where the set of tiles changes, so that none needs a tile in vain."""
    side = int(CHUNK_PLACES ** (1 / len(places.shape)))
    if len(boxes := {tile.box for tile in tiles}) > 1 and len(places.shape) == 2 and places.lat.shape[0] > 1:
        spacing = DEGREE * np.ptp(places.lat) / places.lat.shape[0]
        side = int(
            np.clip(min(box.lat.high - box.lat.low for box in boxes) * DEGREE / max(spacing, 1e-6) / 2, 16, side)
        )
        side *= 2 if places.lat.shape[0] > 12 * side else 1
    space = [_edges(size, side) for size in places.shape]
    if places.paired:
        return space
    active = np.array(
        [period.weight(places.days) > 0 for period in dict.fromkeys(tile.period for tile in tiles)]
    ).reshape(-1, places.days.size)
    return [
        _edges(
            places.days.size, CHUNK_DAYS, (np.flatnonzero((active[:, 1:] != active[:, :-1]).any(axis=0)) + 1).tolist()
        ),
        *space,
    ]


def lazy_fields(
    method: Method,
    observations: xr.Dataset,
    places: Places,
    tiles: list[Tile],
    leading: dict[str, tuple[int, ...]],
    options: dict[str, Any],
) -> dict[str, Any]:
    feed = Feed.of(observations, tiles)
    shared = ("method-" + feed.token, 0)
    feed.graph[shared] = DataNode(shared, method)
    fits = {tile: feed.add("fit", n, fit_tile, TaskRef(shared), tile) for n, tile in enumerate(tiles) if feed.inputs[n]}
    slices, boxes = _slices(places, tiles), dict.fromkeys(tile.box for tile in tiles)
    periods = dict.fromkeys(tile.period for tile in tiles)
    times = [slice(None)] if places.paired else slices[0]
    for block in product(*(enumerate(axis) for axis in slices[not places.paired :])):
        where, cut = zip(*block, strict=True)
        part = places.part((*[slice(0, 1)] * (not places.paired), *cut))
        near = [
            box
            for box in boxes
            if (box.lat.weight(part.lat, box.halo / 2, DEGREE) > 0).any()
            and (box.weight(part.lon, part.lat) * part.sea).any()
        ]
        here = ("places-" + feed.token, *where)
        feed.graph[here] = DataNode(here, part)
        for step, during in enumerate(times):
            days, index = (part.days, where) if places.paired else (places.days[during], (step, *where))
            wanted = [
                tile
                for period in periods
                if period.weight(days).any()
                for box in near
                if (tile := Tile(box, period)) in fits
            ]
            key = ("blend-" + feed.token, *index)
            feed.graph[key] = Task(
                key, _blend_chunk, TaskRef(here), days, wanted, leading, options, *(TaskRef(fits[t]) for t in wanted)
            )
            for name, lead in leading.items():
                out = (f"{name}-{feed.token}", *[0] * len(lead), *index)
                feed.graph[out] = Task(out, _field, TaskRef(key), name)
    chunks = tuple(tuple(part.stop - part.start for part in axis) for axis in slices)
    own = {name: {k: feed.graph.pop(k) for k in list(feed.graph) if k[0] == f"{name}-{feed.token}"} for name in leading}
    base = feed.finished(common := "tiles-" + feed.token)
    result = {}
    for name, lead in leading.items():
        label = f"{name}-{feed.token}"
        graph = HighLevelGraph({**base.layers, label: own[name]}, {**base.dependencies, label: {common}})
        result[name] = dask.array.Array(graph, label, tuple((size,) for size in lead) + chunks, np.float32)
    return result
