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


def write_netcdf(data: xr.Dataset | xr.DataTree, path: str | os.PathLike[str], **options: Any) -> None:
    with atomic(path) as scratch:
        try:
            data.to_netcdf(scratch, engine="netcdf4", **options)
        except RuntimeError as error:  # how the netCDF library reports a full disk
            raise OSError(f"could not write {path}: {error}. Is the disk full?") from error
