"""Sizes beyond which xmiost refuses at once, where it would otherwise exhaust the machine."""

import psutil

from .errors import InputError

AXIS_POINTS = 10_000_000
MAP_POINTS = 200_000_000  # one global map at 0.02 degree has 162 million
COEFFICIENTS = 200_000_000  # of one tile
TEXT_BYTES = 8 * 2**30
SETTINGS_BYTES = 2**20


def require_memory(size: float, what: str, remedy: str) -> None:
    total = psutil.virtual_memory().total
    if size > 0.75 * total:
        raise InputError(
            f"{what} is too large for memory: it needs {size / 1e9:,.1f} GB and this machine has "
            f"{total / 1e9:.1f} GB. {remedy}"
        )
