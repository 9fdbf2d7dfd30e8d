"""Writes that either finish or leave nothing."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import xarray as xr

from ..errors import InputError
from .sources import NETCDF_LOCK, ZARR_MARKERS, filesystem, is_url
from .variables import is_lazy

PARTIAL = ".partial"


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _put(system: Any, local: Path, remote: str) -> None:
    """An object appears whole or not at all. So does a folder, to a reader, as what describes it goes last."""
    files = [local] if local.is_file() else [file for file in local.rglob("*") if file.is_file()]
    for file in sorted(
        files, key=lambda file: (file.name in ZARR_MARKERS or file.suffix == ".json", file.parent == local)
    ):
        target = "/".join([remote, *file.relative_to(local).parts])
        if "file" in system.protocol:
            system.makedirs(target.rpartition("/")[0], exist_ok=True)
        system.put_file(str(file), target)


def upload(local: Path, url: str) -> None:
    """Object stores cannot rename a folder. So the old one is removed only once a whole new one lies beside it."""
    system, bare = filesystem(url.rstrip("/"))
    if local.is_file() or not system.exists(bare):
        return _put(system, local, bare)
    spare = f"{bare}.{uuid.uuid4().hex[:8]}{PARTIAL}"
    try:
        _put(system, local, spare)
    except BaseException:
        with suppress(OSError):
            system.rm(spare, recursive=True)
        raise
    try:
        system.rm(bare, recursive=True)
        _put(system, local, bare)
    except OSError as error:
        raise OSError(f"could not replace {url}: {error}. The new content is whole, in {spare}.") from error
    system.rm(spare, recursive=True)


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch name beside `path`; what is written there takes the name `path` on success.

    For a URL, the scratch name is local, and what is written there is uploaded.
    """
    if is_url(os.fspath(path)):
        with tempfile.TemporaryDirectory() as folder:
            yield (scratch := Path(folder) / os.fspath(path).rstrip("/").rpartition("/")[2])
            upload(scratch, os.fspath(path))
        return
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
    """Keep every other thread out of the netCDF library: `to_netcdf` does so for values, but not for metadata.

    This is the only use of xarray's private lock. With plain `to_netcdf`, rewriting 90 daily files on eight threads
    crashed the process in one run of six.
    """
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
