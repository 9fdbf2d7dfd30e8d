"""Fitting tiles one after another, on observations in memory."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from .. import threads
from ..earth.constants import to_dates
from ..earth.sphere import longitude_span
from ..errors import InputError
from ..prepare.rows import Rows
from .blend import Method, Model
from .plan import Tile


def select(rows: Rows, tile: Tile) -> np.ndarray:
    """Indices of the rows that a tile takes."""
    during = tile.period.holds(rows.days)
    return during[tile.box.holds(rows.lon[during], rows.lat[during])]


def nothing_inside(rows: Rows, tiles: list[Tile]) -> InputError:
    if not len(rows):
        return InputError(f"there are no observations that this method can use; dropped: {dict(rows.dropped)}.")
    first, last = np.datetime_as_string(to_dates([rows.days.min(), rows.days.max()]), "D")
    west, width = longitude_span(rows.lon)
    return InputError(
        f"there are no observations in or near the domain{f' ({tiles[0]})' if len(tiles) == 1 else ''}. Those given "
        f"({', '.join(rows.names[:8])}) span longitude {west:.1f} to {west + width:.1f}, latitude {rows.lat.min():.1f} "
        f"to {rows.lat.max():.1f}, {first} to {last}. Check the grid's box and period."
    )


class Fits:
    """Iterating fits each tile in turn; `attrs` then sums up the run."""

    def __init__(self, method: Method, rows: Rows, tiles: list[Tile], progress: bool = False) -> None:
        self.method, self.rows, self.tiles, self.progress = method, method.usable(rows), tiles, progress
        used = np.zeros(len(self.rows), bool)
        for tile in tiles:
            used[select(self.rows, tile)] = True
        if not used.any():
            raise nothing_inside(self.rows, tiles)
        self.used, self.dropped = int(used.sum()), +(self.rows.dropped + Counter(outside=int((~used).sum())))
        self.reports: list[dict[str, Any]] = []

    def __iter__(self) -> Iterator[tuple[Tile, Model]]:
        with threads.serial_blas():
            for tile in tqdm(self.tiles, "Mapping", unit="tile", disable=not self.progress):
                if (index := select(self.rows, tile)).size:
                    model = self.method.fit(self.rows[index], tile)
                    self.reports.append(model.report)
                    yield tile, model

    @property
    def attrs(self) -> dict[str, Any]:
        counts = {"observations_used": self.used, "observations_dropped": self.dropped.total()}
        counts |= {f"dropped_{why}": count for why, count in self.dropped.items()}
        return (
            counts
            | {"tiles": len(self.tiles), "tiles_without_data": len(self.tiles) - len(self.reports)}
            | summary(self.reports)
        )


def summary(reports: list[dict[str, Any]]) -> dict[str, Any]:
    """The worst or the sum of the tiles' figures, in types that netCDF attributes can hold."""
    rules: dict[str, Any] = {
        "iterations": max,
        "residual": max,
        "converged": lambda flags: int(all(flags)),
        "observations_downweighted": sum,
    }
    return {
        name: rule([report[name] for report in reports])
        for name, rule in rules.items()
        if reports and name in reports[0]
    }
