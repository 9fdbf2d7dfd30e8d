"""Writes that either finish or leave nothing."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from ..errors import InputError
from .sources import NETCDF_LOCK
from .variables import is_lazy

PARTIAL = ".partial"


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch name beside `path`; what is written there takes the name `path` on success."""
    path = Path(path).expanduser()
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist. Create it first.")
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{PARTIAL}")
    old = scratch.with_suffix(".old")
    try:
        yield scratch
        if scratch.is_file():
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
        elif path.is_dir():  # a folder cannot replace another in one step
            path.rename(old)
        scratch.replace(path)
        remove(old)
    finally:
        remove(scratch)


def _write_alone(data: xr.Dataset, path: Path, **options: Any) -> None:
    """Keep every other thread out of the netCDF library: `to_netcdf` does so for values, but not for metadata."""
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    with NETCDF_LOCK, NETCDF4_PYTHON_LOCK, xr.backends.NetCDF4DataStore.open(str(path), "w", lock=False) as store:
        data.dump_to_store(store, **options)


def write_netcdf(data: xr.Dataset | xr.DataTree, path: str | os.PathLike[str], **options: Any) -> None:
    with atomic(path) as scratch:
        try:
            if isinstance(data, xr.Dataset) and not is_lazy(data):
                _write_alone(data.compute(), scratch, **options)
            else:
                data.to_netcdf(scratch, engine="netcdf4", **options)
        except RuntimeError as error:  # how the netCDF library reports a full disk
            raise OSError(f"could not write {path}: {error}. Is the disk full?") from error
