"""From a tile's model to its piece of the maps, and from the pieces to the maps."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..io.grid import Points
from .job import Fields, Model, Outputs
from .pieces import Piece
from .plan import Tile


class Footprint(NamedTuple):
    """Where a tile has weight: flat indices of a grid's times and places. A list of points counts as one time."""

    times: np.ndarray
    places: np.ndarray
    time_weight: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, tile: Tile, points: Points) -> "Footprint":
        in_space, in_time = tile.box.weight(points.lon, points.lat) * points.sea, tile.period.weight(points.days)
        if points.paired:
            in_space, in_time = in_space * in_time, np.ones(1)
        in_space = np.broadcast_to(in_space, points.shape).ravel()
        times, places = np.flatnonzero(in_time), np.flatnonzero(in_space)
        return cls(times, places, in_time[times].astype(np.float32), in_space[places].astype(np.float32))


def evaluate(
    model: Model | None, tile: Tile, points: Points, outputs: Outputs, options: dict[str, Any], first_step: int = 0
) -> Iterator[Fields]:
    """The slabs of a piece: its footprint, then its values on (time, ..., place), a few times at once."""
    footprint = Footprint.of(tile, points)
    times = footprint.times if model and footprint.places.size else footprint.times[:0]
    yield footprint._replace(times=times + first_step)._asdict()
    if model is None or not times.size:
        return
    lon, lat = points.at(footprint.places)
    depth = max(int(np.prod(leading)) for leading in outputs.values())
    size = limits.steps_at_once(depth * lon.size)
    for some in np.split(times, range(size, times.size, size)):
        days = points.pick(points.days, footprint.places) if points.paired else points.days[some]
        fields = model.evaluate(lon, lat, days, points.paired, **options)
        yield {name: fields[name][None] if points.paired else np.moveaxis(fields[name], -2, 0) for name in outputs}


def blend(pieces: Iterable[Piece], shape: tuple[int, ...], window: tuple[slice, ...], outputs: Outputs) -> Fields:
    """The weighted mean of the pieces in a `window` of (time, *shape). It is NaN where none has a value."""
    first, stop = np.array([(part.start, part.stop) for part in window]).T
    steps, *size = stop - first
    totals = {name: np.zeros((steps, *leading, np.prod(size)), np.float32) for name, leading in outputs.items()}
    weights = np.zeros((steps, np.prod(size)), np.float32)
    for piece in pieces:
        footprint = Footprint(*map(piece.load, Footprint._fields))
        rows = slice(*np.searchsorted(footprint.times, [first[0], stop[0]]).tolist())
        if rows.start == rows.stop:
            continue
        position = np.array(np.unravel_index(footprint.places, shape)).T - first[1:]
        inside = np.flatnonzero(((position >= 0) & (position < size)).all(axis=1))
        places = np.ravel_multi_index(position[inside].T, size)
        values = {name: piece.load(name, rows) for name in outputs}
        for row, (step, in_time) in enumerate(zip(footprint.times[rows], footprint.time_weight[rows], strict=True)):
            for name, total in totals.items():
                value = values[name][row].take(inside, axis=-1)
                known = np.isfinite(value)
                weight = in_time * footprint.weight[inside] * known
                total[step - first[0]][..., places] += weight * np.where(known, value, 0)
            weights[step - first[0], places] += weight.reshape(-1, inside.size)[0] if inside.size else 0
    weights[weights == 0] = np.nan
    return {name: (np.moveaxis(totals[name], 0, -2) / weights).reshape(*outputs[name], steps, *size) for name in totals}
