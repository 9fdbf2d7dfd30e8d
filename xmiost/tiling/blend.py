"""Evaluating tiles on their share of a grid, and blending the shares."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from ..io.grid import Places
from ..prepare.rows import Rows
from .plan import Tile

Fields = dict[str, np.ndarray]


class Model(Protocol):
    """What a method made of one tile's observations."""

    @property
    def report(self) -> dict[str, Any]: ...

    def evaluate(self, lon: np.ndarray, lat: np.ndarray, days: np.ndarray, paired: bool, **options: Any) -> Fields:
        """Fields on (time, place); or on (place,) if each place is `paired` with its own time."""
        ...


class Method(Protocol):
    separable: ClassVar[bool]  # whether its models evaluate many times at little more than the cost of one

    def usable(self, rows: Rows) -> Rows:
        """The rows that the method takes, in the order it needs."""
        ...

    def fit(self, rows: Rows, tile: Tile) -> Model: ...


@dataclass(frozen=True)
class Share:
    """A tile's part of a grid: flat indices of times and places, with their weights."""

    times: np.ndarray
    places: np.ndarray
    time_weight: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, tile: Tile, places: Places) -> "Share":
        in_time = tile.period.weight(places.days)
        weight = tile.box.weight(places.lon, places.lat) * places.sea * (in_time if places.paired else 1)
        weight = np.broadcast_to(weight, places.shape).ravel()
        in_time = np.ones(1) if places.paired else in_time
        times, where = np.flatnonzero(in_time), np.flatnonzero(weight)
        return cls(times, where, in_time[times].astype(np.float32), weight[where].astype(np.float32))

    def __bool__(self) -> bool:
        return bool(self.times.size and self.places.size)

    def coordinates(self, places: Places) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        index = np.unravel_index(self.places, places.shape)
        lon, lat = (np.broadcast_to(values, places.shape)[index] for values in (places.lon, places.lat))
        return lon, lat, np.broadcast_to(places.days, places.shape)[index] if places.paired else places.days[self.times]

    def evaluate(self, model: Model, places: Places, options: dict[str, Any]) -> Fields:
        fields = model.evaluate(*self.coordinates(places), places.paired, **options)
        return {name: values[..., None, :] for name, values in fields.items()} if places.paired else fields


def _add(total: np.ndarray, index: np.ndarray, values: np.ndarray) -> None:
    # An unpickled array has a dtype object of its own, which `at` serves by its slow path; a view resets it.
    np.add.at(total, index.view(np.intp), values.astype(np.float32, copy=False).view(np.float32))


class Blender:
    """The weighted mean of the shares that have a value; NaN where none has."""

    def __init__(self, places: Places, leading: dict[str, tuple[int, ...]]) -> None:
        self.shape, self.leading = places.full_shape, leading
        flat = (1 if places.paired else places.days.size, int(np.prod(places.shape)))
        self.total = {name: np.zeros(lead + flat, np.float32) for name, lead in leading.items()}
        self.weight = np.zeros(flat, np.float32)

    def add(self, share: Share, fields: Fields) -> None:
        first = fields[next(iter(self.total))]
        known = np.isfinite(first[(0,) * (first.ndim - 2)])
        weight = np.outer(share.time_weight, share.weight) * known
        index = (share.times[:, None] * self.weight.shape[1] + share.places).ravel()
        _add(self.weight.reshape(-1), index, weight.ravel())
        for name, total in self.total.items():
            values = weight * (fields[name] if known.all() else np.where(known, fields[name], 0))
            for whole, part in zip(total.reshape(-1, self.weight.size), values.reshape(-1, index.size), strict=True):
                _add(whole, index, part)

    def result(self) -> Fields:
        self.weight[self.weight == 0] = np.nan
        for total in self.total.values():
            total /= self.weight
        return {name: total.reshape(self.leading[name] + self.shape) for name, total in self.total.items()}


def blend(
    models: Iterable[tuple[Tile, Model | None]],
    places: Places,
    leading: dict[str, tuple[int, ...]],
    options: dict[str, Any],
) -> Fields:
    """Evaluate and blend models one at a time. `leading` gives each output's name and extra axes."""
    blender = Blender(places, leading)
    for tile, model in models:
        if model is not None and (share := Share.of(tile, places)):
            blender.add(share, share.evaluate(model, places, options))
    return blender.result()
