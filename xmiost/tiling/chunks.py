"""Cutting a lazy map into chunks, and a tile's chunks into the patches that are evaluated at once."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from ..earth.constants import DEGREE
from ..earth.sphere import distance
from ..io.grid import Places
from .plan import Box, Tile

T = TypeVar("T")
CHUNK_PLACES = 90_000
SLAB_VALUES = 200_000_000  # in the chunks of one stretch of time, which a writer of whole maps holds together
PATCH_POINTS = 4_000_000


def _edges(size: int, step: int, breaks: Any = ()) -> list[slice]:
    ends = sorted({0, size, *breaks})
    return [slice(a, min(a + step, b)) for start, b in pairwise(ends) for a in range(start, b, step)]


def _breaks(masks: Iterable[np.ndarray]) -> list[int]:
    """Where any of the masks changes."""
    return sorted({int(index) + 1 for mask in masks for index in np.flatnonzero(np.diff(mask.ravel()))})


def in_space(places: Places, tiles: list[Tile]) -> list[list[slice]]:
    """Chunks along each axis of space, such that a small region needs few tiles."""
    side, boxes = int(CHUNK_PLACES ** (1 / len(places.shape))), {tile.box for tile in tiles}
    if len(boxes) == 1 or len(places.shape) != 2 or places.lat.shape[0] == 1:
        return [_edges(size, side) for size in places.shape]
    spacing = DEGREE * np.ptp(places.lat) / places.lat.shape[0]
    height = np.median([box.lat.high - box.lat.low for box in boxes]) * DEGREE / max(spacing, 1e-6)
    regular = [
        _edges(size, int(np.clip(height * (1 if size > 6 * height else 0.5), 16, side))) for size in places.shape
    ]
    if places.lat.shape[1] > 1 or places.lon.shape[0] > 1:
        return regular
    rows = {box: box.lat.weight(places.lat, box.halo / 2, DEGREE) > 0 for box in boxes}
    # A box is widest, in degrees, where it comes nearest a pole.
    columns = [box.weight(places.lon, max(places.lat[at], key=abs)) > 0 for box, at in rows.items()]
    exact = [_edges(places.shape[0], side, _breaks(rows.values())), _edges(places.shape[1], side, _breaks(columns))]
    # Rings of tiles break at different meridians, which together would leave slivers.
    return [a if len(a) <= 2 * len(b) + 2 else b for a, b in zip(exact, regular, strict=True)]


def in_time(places: Places, tiles: list[Tile], longest: int, fields: int) -> list[slice]:
    """Chunks of the time axis. They break where the set of tiles changes, so that none needs a tile in vain."""
    breaks = _breaks(period.weight(places.days) > 0 for period in {tile.period for tile in tiles})
    return _edges(places.days.size, int(np.clip(SLAB_VALUES // (fields * np.prod(places.shape)), 1, longest)), breaks)


def served(boxes: set[Box], blocks: dict[T, Places]) -> dict[Box, list[T]]:
    """The blocks in which each box has weight."""
    names, circles = list(blocks), []
    for block in blocks.values():
        lon, lat = block.at(np.ones(block.shape, bool))
        centre = np.ravel_multi_index(tuple(size // 2 for size in block.shape), block.shape)
        circles.append((lon[centre], lat[centre], distance(lon, lat, lon[centre], lat[centre]).max()))
    lon, lat, radius = np.transpose(circles)
    wide = radius > 3000  # km: such circles rule out little, and `holds` is not exact that far
    margin, result = radius[~wide].max(initial=0), {}
    for box in boxes:
        near = np.union1d(replace(box, halo=box.halo + margin).holds(lon, lat), np.flatnonzero(wide))
        result[box] = [names[n] for n in near if box.serves(blocks[names[n]])]
    return result


def groups(items: Sequence[T], sizes: Sequence[int], limit: float) -> Iterator[list[T]]:
    """Runs of the items whose sizes add up to at most `limit`; a larger item goes alone."""
    group, total = list[T](), 0
    for item, size in zip(items, sizes, strict=True):
        if group and total + size > limit:
            yield group
            group, total = [], 0
        group.append(item)
        total += size
    if group:
        yield group


def patches(steps: dict[int, int], blocks: dict[T, int], points: float) -> Iterator[tuple[list[int], list[T]]]:
    """Group chunks of time and of space, given with their sizes, into products of at most `points`."""
    for during in groups(list(steps), list(steps.values()), points / max(blocks.values(), default=1)):
        for where in groups(list(blocks), list(blocks.values()), points / sum(steps[step] for step in during)):
            yield during, where
