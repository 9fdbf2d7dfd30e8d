"""A netCDF file with groups, as one Dataset. Variables and dimensions are named by their path."""

from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath
from typing import Any

import xarray as xr


def walk(group: Any) -> Iterator[Any]:
    """A `netCDF4` group and all those within it."""
    yield group
    for child in group.groups.values():
        yield from walk(child)


def flatten(groups: Mapping[str, xr.Dataset]) -> xr.Dataset:
    if len(groups) == 1:
        return groups["/"]

    def qualified(path: PurePosixPath, name: Any) -> str:
        return str(path / str(name)).lstrip("/")

    variables = {}
    for key, data in groups.items():
        path, dims = PurePosixPath(key), {}
        for dim, size in data.sizes.items():  # a group sees the dimensions of those that hold it
            holders = [each for each in (path, *path.parents) if groups[str(each)].sizes.get(dim) == size]
            dims[dim] = qualified(holders[-1], dim)
        for name, variable in data.variables.items():
            moved = variable.to_base_variable().copy(deep=False)
            moved.dims = tuple(dims[dim] for dim in variable.dims)
            variables[qualified(path, name)] = moved
    flat = xr.Dataset(variables, attrs=groups["/"].attrs)

    def close() -> None:
        for data in groups.values():
            data.close()

    flat.set_close(close)
    return flat
