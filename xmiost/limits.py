"""The sizes that xmiost holds at once, and those it refuses, where it would otherwise exhaust the machine."""

import math
from collections.abc import Iterable
from typing import SupportsInt

import psutil

from .errors import InputError

AXIS_POINTS = 10_000_000
MAP_POINTS = 200_000_000  # one global map at 0.02 degree has 162 million
COEFFICIENTS = 200_000_000  # of one tile
TEXT_BYTES = 8 * 2**30
SETTINGS_BYTES = 2**20
VALUES_AT_ONCE = 32_000_000  # of one variable, in a task that evaluates, blends or writes maps


def steps_at_once(values_a_step: SupportsInt) -> int:
    return max(VALUES_AT_ONCE // max(int(values_a_step), 1), 1)


def require_room(shape: tuple[int, ...], leading: Iterable[tuple[int, ...]]) -> None:
    """For maps of `shape` in memory, with these leading axes, and the work of blending them."""
    arrays = 2 + sum(2 * math.prod(axes) for axes in leading)
    remedy = "Use a coarser or smaller grid; or pass dask-backed observations (.chunk()), which gives a lazy result."
    require_memory(4 * arrays * math.prod(shape), "the grid", remedy)


def require_memory(size: float, what: str, remedy: str) -> None:
    total = psutil.virtual_memory().total
    if size > 0.75 * total:
        raise InputError(
            f"{what} is too large for memory: it needs {size / 1e9:,.1f} GB and this machine has "
            f"{total / 1e9:.1f} GB. {remedy}"
        )
