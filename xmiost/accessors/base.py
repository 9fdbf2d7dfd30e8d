"""What the accessors share."""

from collections.abc import Callable
from typing import TypeVar

import xarray as xr

from ..formats.observations import as_observations


class Accessor:
    def __init__(self, data: xr.Dataset | xr.DataArray) -> None:
        self._data = data

    @property
    def _observations(self) -> xr.Dataset:
        return as_observations(self._data)


A = TypeVar("A", bound=type[Accessor])


def register(name: str) -> Callable[[A], A]:
    """Put an accessor on both Datasets and DataArrays."""
    return lambda accessor: xr.register_dataarray_accessor(name)(xr.register_dataset_accessor(name)(accessor))
