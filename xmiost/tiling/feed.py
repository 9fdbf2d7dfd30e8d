"""The part of the dask graph that brings each tile its observations."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import getitem
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

from ..earth.constants import to_dates
from ..errors import InputError
from ..io import extents
from ..io.schema import DIM
from ..prepare.rows import from_columns, join, needed
from .chunks import groups
from .parking import park
from .plan import Box, Tile

BATCH_ROWS, BATCH_DAYS = 1_500_000, 8.0


def batches(rows: Sequence[int], starts: Sequence[float]) -> Iterator[list[int]]:
    """Indices of the files or chunks to read together, from their sizes and first days."""
    order = np.argsort(starts, kind="stable").tolist()
    for _, close in groupby(order, lambda n: (starts[n] - starts[order[0]]) // BATCH_DAYS):
        members = list(close)
        yield from groups(members, [rows[n] for n in members], BATCH_ROWS)


def _split(boxes: list[Box], names: list[str], *chunks: list[Any]) -> list[Any]:
    rows = join([from_columns(dict(zip(names, chunk, strict=True))) for chunk in chunks])
    return [park(rows[box.holds(rows.lon, rows.lat)]) for box in boxes]


class Feed:
    """A graph under construction. `inputs` lists, for each tile, the tasks that give its rows."""

    def __init__(self, arrays: list[Any]) -> None:
        self.arrays, self.token = arrays, uuid.uuid4().hex
        self.graph: dict[Any, Any] = {}
        self.inputs: list[list[TaskRef]] = []

    def add(self, name: str, index: tuple[int, ...], function: Callable[..., Any], *arguments: Any) -> TaskRef:
        key: Any = (f"{name}-{self.token}", *index)
        self.graph[key] = Task(key, function, *arguments)
        return TaskRef(key)

    def store(self, name: str, index: tuple[int, ...], value: Any) -> TaskRef:
        key: Any = (f"{name}-{self.token}", 0, *index)
        self.graph[key] = DataNode(key, value)
        return TaskRef(key)

    def finished(self, name: str) -> HighLevelGraph:
        return HighLevelGraph.from_collections(name, self.graph, self.arrays)

    @classmethod
    def of(cls, observations: xr.Dataset, tiles: list[Tile]) -> "Feed":
        """This reads the times at most."""
        sizes = next(variable for variable in observations.variables.values() if variable.chunks).chunksizes[DIM]
        columns = {
            name: dask.array.asarray(data).rechunk((sizes,))
            if hasattr(data, "dask")
            else dask.array.from_array(data, (sizes,), name=False, asarray=False)
            for name, data in needed(observations).items()
        }
        first, last = extents.of(columns["time"]).T
        periods, boxes = list(dict.fromkeys(t.period for t in tiles)), list(dict.fromkeys(t.box for t in tiles))
        opens, closes = np.array([(period.first, period.last) for period in periods]).T
        users = [np.flatnonzero((a <= closes) & (b >= opens)).tolist() for a, b in zip(first, last, strict=True)]
        if not any(users):
            low, high = first.min(), last.max()
            span = " to ".join(np.datetime_as_string(to_dates([low, high]), "D")) if low <= high else "no valid time"
            raise InputError(f"there are no observations in or near the grid's period; those given span {span}.")

        feed, number = cls(list(columns.values())), 0
        shared = feed.store("boxes", (), boxes)
        rows: dict[Tile, list[TaskRef]] = {tile: [] for tile in tiles}
        # Chunks share a batch only if the same periods want them, so that no tile reads outside its own.
        for wanted, group in groupby(sorted(range(len(sizes)), key=users.__getitem__), users.__getitem__):
            alike = list(group)
            for batch in batches([sizes[n] for n in alike], first[alike]) if wanted else []:
                chunks = [List(*(TaskRef((column.name, alike[n])) for column in columns.values())) for n in batch]
                split = feed.add("split", (number,), _split, shared, list(columns), *chunks)
                for index, box in enumerate(boxes):
                    part = feed.add("rows", (number, index), getitem, split, index)
                    for period in wanted:
                        rows[Tile(box, periods[period])].append(part)
                number += 1
        feed.inputs = [rows[tile] for tile in tiles]
        return feed
