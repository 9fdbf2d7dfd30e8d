"""The same work as a dask graph: fit each tile, evaluate it in patches, and blend their pieces chunk by chunk."""

from collections import defaultdict
from dataclasses import replace
from itertools import product
from operator import getitem
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task

from .. import threads
from ..io.grid import Places
from ..prepare.rows import join
from . import chunks
from .blend import Blender, Method, Share
from .feed import Feed
from .parking import fetch, park
from .plan import Tile

Leading = dict[str, tuple[int, ...]]


def fit_tile(method: Method, tile: Tile, *parts: Any) -> Any:
    with threads.alone():
        rows = join([part[tile.period.holds(part.days)] for part in map(fetch, parts)])
        rows = method.usable(rows) if len(rows) else rows
        return park(method.fit(rows, tile)) if len(rows) else None


def _at(block: Places, days: np.ndarray) -> Places:
    return block if block.paired else replace(block, days=days)


def _evaluate(
    model: Any, tile: Tile, steps: list[np.ndarray], names: list[str], options: dict[str, Any], *blocks: Places
) -> list[Any]:
    """The tile's piece of each block, for each chunk of time in turn; None where it has none."""
    days, paired = np.concatenate(steps), blocks[0].paired
    shares = [Share.of(tile, _at(block, days)) for block in blocks]
    if model is None or not any(shares):
        return [None] * (len(steps) * len(blocks))
    lon, lat, own = zip(*(s.coordinates(_at(b, days)) for s, b in zip(shares, blocks, strict=True)), strict=True)
    with threads.alone():
        fields = fetch(model).evaluate(
            np.concatenate(lon), np.concatenate(lat), np.concatenate(own) if paired else days, paired, **options
        )
    columns, pieces, first = np.cumsum([0, *(share.places.size for share in shares)]), [], 0
    for size in [1] if paired else map(len, steps):
        during = slice(first, first := first + size)
        for share, left, right in zip(shares, columns, columns[1:], strict=False):
            values = {name: fields[name][..., None if paired else during, left:right] for name in names}
            part = replace(share, times=np.arange(size), time_weight=share.time_weight[during])
            pieces.append(park((part, values)) if share else None)
    return pieces


def _blend(block: Places, days: np.ndarray, leading: Leading, *pieces: Any) -> dict[str, Any]:
    blender = Blender(_at(block, days), leading)
    for piece in pieces:
        if piece is not None:
            blender.add(*fetch(piece))
    return {name: park(values) for name, values in blender.result().items()}


def _field(blended: dict[str, Any], name: str) -> np.ndarray:
    return fetch(blended[name])


def lazy_fields(
    method: Method,
    observations: xr.Dataset,
    places: Places,
    tiles: list[Tile],
    leading: Leading,
    options: dict[str, Any],
) -> dict[str, Any]:
    feed = Feed.of(observations, tiles)
    space = chunks.in_space(places, tiles)
    # Where each day costs as much as the last, a selection should not pay for its neighbours.
    longest, points = (32, chunks.PATCH_POINTS) if method.separable else (8, 0)
    depths = [int(np.prod(lead)) for lead in leading.values()]
    points //= max(depths)
    times = [] if places.paired else chunks.in_time(places, tiles, longest, sum(depths))
    steps = [places.days[during] for during in times] or [np.zeros(1)]
    blocks = {}
    for block in product(*map(enumerate, space)):
        where, cut = zip(*block, strict=True)
        blocks[where] = places.part((*[slice(0, 1)] * (not places.paired), *cut))
    stored = {where: feed.store("places", where, block) for where, block in blocks.items()}
    reached = chunks.served({tile.box for tile in tiles}, blocks)
    active = {
        period: {n: days.size for n, days in enumerate(steps) if places.paired or period.weight(days[:1]).any()}
        for period in {tile.period for tile in tiles}
    }

    shared, pieces = feed.store("method", (), method), defaultdict(list)
    for number, tile in enumerate(tiles):
        if not feed.inputs[number]:
            continue
        fit = feed.add("fit", (number,), fit_tile, shared, tile, *feed.inputs[number])
        sizes = {
            where: int(np.prod(blocks[where].shape))
            for where in reached[tile.box]
            if not places.paired or tile.period.weight(blocks[where].days).any()
        }
        for count, (during, near) in enumerate(chunks.patches(active[tile.period], sizes, points)):
            arguments = fit, tile, [steps[step] for step in during], list(leading), options
            patch = feed.add("evaluate", (number, count), _evaluate, *arguments, *(stored[where] for where in near))
            for index, chunk in enumerate(product(during, near)):
                pieces[chunk].append(feed.add("piece", (number, count, index), getitem, patch, index))

    own: dict[str, dict[Any, Any]] = {name: {} for name in leading}
    for (step, days), where in product(enumerate(steps), blocks):
        position = where if places.paired else (step, *where)
        blended = feed.add("blend", position, _blend, stored[where], days, leading, *pieces[step, where])
        for name, lead in leading.items():
            key = (f"{name}-{feed.token}", *[0] * len(lead), *position)
            own[name][key] = Task(key, _field, blended, name)
    shape = tuple(tuple(part.stop - part.start for part in axis) for axis in [times] * bool(times) + space)
    base, result = feed.finished(common := "tiles-" + feed.token), {}
    for name, lead in leading.items():
        label = f"{name}-{feed.token}"
        graph = HighLevelGraph({**base.layers, label: own[name]}, {**base.dependencies, label: {common}})
        result[name] = dask.array.Array(graph, label, tuple((size,) for size in lead) + shape, np.float32)
    return result
