"""The tiles' reports, as one table."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from ..earth.constants import to_dates
from .plan import Tile


def _scalars(report: dict[str, Any]) -> dict[str, Any]:
    """The single values of a report, and of the reports within it."""
    result: dict[str, Any] = {}
    for name, value in report.items():
        if isinstance(value, dict):
            result |= _scalars(value)
        elif value is not None and not isinstance(value, list):
            result[name] = value
    return result


def table(reports: Iterable[tuple[Tile, dict[str, Any]]]) -> pd.DataFrame:
    rows = []
    for tile, report in reports:
        lon, lat = tile.box.lon, tile.box.lat
        first, last = to_dates([tile.period.days.low, tile.period.days.high])
        where = {"west": lon.low, "east": lon.high, "south": lat.low, "north": lat.high, "first": first, "last": last}
        rows.append(where | _scalars(report))
    return pd.DataFrame(rows).rename_axis("tile")
