"""The part of the dask graph that brings each tile its observations."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

from ..earth.constants import to_dates, to_days
from ..errors import InputError
from ..io.schema import DIM
from ..prepare.rows import Rows, from_columns, join, needed
from .plan import Box, Tile

BATCH_ROWS, BATCH_DAYS = 1_500_000, 8.0  # chunks are read together up to these


def _range(time: np.ndarray) -> tuple[float, float]:
    days = to_days(time[~np.isnat(time)])
    return (float(days.min()), float(days.max())) if days.size else (np.inf, -np.inf)


def _split(boxes: list[Box], names: list[str], *chunks: list[Any]) -> list[Rows]:
    rows = join([from_columns(dict(zip(names, chunk, strict=True))) for chunk in chunks])
    return [rows[box.holds(rows.lon, rows.lat)] for box in boxes]


def _pick(parts: list[Rows], index: int) -> Rows:
    return parts[index]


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
        columns = {
            name: dask.array.asarray(data).rechunk((sizes,))
            if hasattr(data, "dask")
            else dask.array.from_array(data, (sizes,), name=False, asarray=False)
            for name, data in needed(observations).items()
        }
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
