"""The same work as a dask graph: split chunks of observations among boxes, fit tiles, blend chunks of the map."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, pairwise, product
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

from .. import threads
from ..earth.constants import DEGREE, to_dates, to_days
from ..errors import InputError
from ..io.grid import Places
from ..io.schema import DIM
from ..prepare.rows import Rows, from_columns, join, needed
from .blend import Fields, Method, Model, blend
from .plan import Box, Tile

BATCH_ROWS, BATCH_DAYS = 1_500_000, 8.0  # chunks are read together up to these
CHUNK_DAYS, CHUNK_PLACES = 16, 90_000


def _range(time: np.ndarray) -> tuple[float, float]:
    days = to_days(time[~np.isnat(time)])
    return (float(days.min()), float(days.max())) if days.size else (np.inf, -np.inf)


def _split(boxes: list[Box], names: list[str], *chunks: list[Any]) -> list[Rows]:
    rows = join([from_columns(dict(zip(names, chunk, strict=True))) for chunk in chunks])
    return [rows[box.holds(rows.lon, rows.lat)] for box in boxes]


def _pick(parts: list[Rows], index: int) -> Rows:
    return parts[index]


def fit_tile(method: Method, tile: Tile, *parts: Rows) -> Model | None:
    with threads.alone():
        rows = join([part[(part.days >= tile.period.first) & (part.days <= tile.period.last)] for part in parts])
        rows = method.usable(rows) if len(rows) else rows
        return method.fit(rows, tile) if len(rows) else None


@dataclass
class Feed:
    """The graph that brings each tile its observations. Building it reads only the times."""

    graph: dict[Any, Any]
    inputs: list[list[Any]]  # for each tile, the keys of its rows
    arrays: list[Any]
    token: str

    @classmethod
    def of(cls, observations: xr.Dataset, tiles: list[Tile]) -> "Feed":
        lazy = next(variable for variable in observations.variables.values() if variable.chunks)
        sizes, token = lazy.chunksizes[DIM], uuid.uuid4().hex
        columns = {name: dask.array.asarray(data).rechunk((sizes,)) if hasattr(data, "dask") else dask.array.from_array(data, (sizes,), name=False, asarray=False)
                   for name, data in needed(observations).items()}  # fmt: skip
        time = observations.variables["time"].data
        if isinstance(time, np.ndarray):
            ranges = [_range(time[a:b]) for a, b in pairwise(np.cumsum((0, *sizes)))]
        else:
            ranges = list(dask.compute(*map(dask.delayed(_range), columns["time"].to_delayed(optimize_graph=False))))
        periods, boxes = (
            dict.fromkeys(t.period for t in tiles),
            {box: n for n, box in enumerate(dict.fromkeys(t.box for t in tiles))},
        )

        def users(chunk: int) -> list[int]:
            return [
                n
                for n, period in enumerate(periods)
                if ranges[chunk][0] <= period.last and ranges[chunk][1] >= period.first
            ]

        graph: dict[Any, Any] = {("boxes-" + token, 0): DataNode(("boxes-" + token, 0), list(boxes))}
        batches: dict[int, list[int]] = {n: [] for n in range(len(periods))}
        number = 0
        # Chunks share a batch only if the same periods want them, so that no tile reads outside its own.
        for wanted, group in groupby(sorted(range(len(sizes)), key=lambda chunk: (users(chunk), ranges[chunk])), users):
            for batch in _batches(list(group), sizes, ranges) if wanted else []:
                key = ("split-" + token, number)
                chunks = [List(*(TaskRef((column.name, chunk)) for column in columns.values())) for chunk in batch]
                graph[key] = Task(key, _split, TaskRef(("boxes-" + token, 0)), list(columns), *chunks)
                for box in boxes.values():
                    graph["rows-" + token, number, box] = Task(("rows-" + token, number, box), _pick, TaskRef(key), box)
                for period in wanted:
                    batches[period].append(number)
                number += 1
        if tiles and not number:
            low, high = min(low for low, _ in ranges), max(high for _, high in ranges)
            span = " to ".join(np.datetime_as_string(to_dates([low, high]), "D")) if low <= high else "no valid time"
            raise InputError(f"there are no observations in or near the grid's period; those given span {span}.")
        order = {period: n for n, period in enumerate(periods)}
        inputs = [
            [("rows-" + token, batch, boxes[tile.box]) for batch in batches[order[tile.period]]] for tile in tiles
        ]
        return cls(graph, inputs, list(columns.values()), token)

    def add(self, name: str, index: int, function: Callable[..., Any], *arguments: Any) -> Any:
        """Add a task that takes `arguments` and then the rows of tile `index`; return its key."""
        key = (f"{name}-{self.token}", index)
        self.graph[key] = Task(key, function, *arguments, *map(TaskRef, self.inputs[index]))
        return key

    def finished(self, name: str) -> HighLevelGraph:
        return HighLevelGraph.from_collections(name, self.graph, self.arrays)


def _batches(chunks: list[int], sizes: tuple[int, ...], ranges: list[tuple[float, float]]) -> list[list[int]]:
    batches: list[list[int]] = []
    for chunk in chunks:
        last = batches[-1] if batches else []
        if not last or sum(sizes[c] for c in last) > BATCH_ROWS or ranges[chunk][0] - ranges[last[0]][0] > BATCH_DAYS:
            batches.append([])
        batches[-1].append(chunk)
    return batches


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
