"""From a path, glob, folder, URL or list to raw Datasets, whatever the container."""

import glob
import gzip
import io
import os
import threading
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from .. import limits
from ..errors import DataWarning, EmptyFile, InputError
from . import groups, text
from .names import DATE_PARTS, NAMES, simplify

Source: TypeAlias = str | os.PathLike[str] | xr.Dataset | xr.DataArray | pd.DataFrame | Iterable[Any]
Parser = Callable[[str, str], xr.Dataset | None]
SUFFIXES = (".nc", ".nc4", ".cdf", ".zarr", ".parquet", ".pq", ".csv", ".csvp", ".tsv", ".ruv", ".tuv", ".zip", ".gz")
ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata")
UNDECODED: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
REMOTE_BLOCK = 2**16  # bytes fetched at once, while looking through a remote file's metadata
NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
# xarray guards reads of values but not of metadata, and the netCDF library is not thread-safe.
NETCDF_LOCK = threading.RLock()


def is_url(path: str) -> bool:
    return "://" in path


def filesystem(path: str) -> tuple[Any, str]:
    import fsspec

    try:
        return fsspec.core.url_to_fs(path)
    except (ValueError, ImportError, OSError) as error:
        raise InputError(f"cannot reach {path}: {error}") from error


def is_remote(path: str) -> bool:
    return is_url(path) and not path.startswith("file://")


def _is_zarr(path: str) -> bool:
    if path.rstrip("/").endswith(".zarr"):
        return True
    if not is_url(path):
        return any(os.path.exists(os.path.join(path, name)) for name in ZARR_MARKERS)
    if path.lower().endswith(SUFFIXES) or "::" in path or glob.has_magic(path):
        return False
    system, bare = filesystem(path)
    return any(system.exists(f"{bare.rstrip('/')}/{name}") for name in ZARR_MARKERS)


def list_files(path: str | os.PathLike[str]) -> list[str]:
    """The data files that a path, glob, folder or URL stands for, in order."""
    path = os.path.expanduser(os.fspath(path))
    if not path:
        raise InputError("the path is empty. Is an environment variable unset?")
    if not is_url(path) and (os.path.isfile(path) or (os.path.isdir(path) and _is_zarr(path))):
        return [path]
    if is_url(path) and not glob.has_magic(path) and _is_zarr(path):
        return [path]
    system, bare = filesystem(path)
    if path.startswith("http") and not glob.has_magic(path) and path.lower().endswith(SUFFIXES):
        try:
            system.info(bare)  # unlike `exists` and `isdir`, this does not start a download
        except FileNotFoundError:
            raise InputError(f"no data file found at {path}. Check the path.") from None
        return [path]
    files = set()
    for match in system.glob(bare) if glob.has_magic(bare) and not system.exists(bare) else [bare]:
        if system.isdir(match) and not _is_zarr(match):
            for name in system.find(match):
                store, zarr, _ = name.partition(".zarr/")
                hidden = "/." in name[len(match.rstrip("/")) :]
                if zarr or (name.lower().endswith(SUFFIXES) and not hidden):
                    files.add(store + zarr[:-1])
        elif system.exists(match):
            files.add(match)
    if not files:
        raise InputError(f"no data file found at {path}. Check the path.")
    if "::" in path:  # a chained URL: the outer part names the archive that holds the files
        return sorted(f"{system.unstrip_protocol(name)}::{path.partition('::')[2]}" for name in files)
    return sorted(system.unstrip_protocol(name) if is_url(path) else name for name in files)


def expand(source: Source) -> list[Any]:
    """The file names and in-memory objects of a source, each file once."""
    if isinstance(source, xr.Dataset | xr.DataArray | pd.DataFrame):
        return [source]
    if isinstance(source, str | os.PathLike):
        return list(list_files(source))
    if not isinstance(source, Iterable) or isinstance(source, bytes | dict | np.ndarray):
        raise InputError(f"expected a path, a glob, a folder, a list or a Dataset, not {type(source).__name__}")
    items = [item for part in source for item in expand(part)]
    if not items:
        raise InputError("the list of inputs is empty.")
    return list({item if isinstance(item, str) else index: item for index, item in enumerate(items)}.values())


def first_of(*parsers: Parser) -> Parser:
    """A parser that gives the table of the first of these to know the text."""
    return partial(_first_table, parsers)


def _first_table(parsers: tuple[Parser, ...], content: str, origin: str) -> xr.Dataset | None:
    tables = (parser(content, origin) for parser in parsers)
    return next((table for table in tables if table is not None), None)


def read_bytes(path: str, size: int = -1) -> bytes:
    system, bare = filesystem(path)
    if size >= 0:
        return system.cat_file(bare, 0, size)[:size]
    _require_size(system.size(bare) or 0, path)
    return system.cat_file(bare)


def _require_size(size: int, path: str) -> None:
    if size > limits.TEXT_BYTES:
        raise InputError(f"{path} is over the limit of {limits.TEXT_BYTES >> 30} GB for one file. Split it.")


def _unpack(raw: bytes, path: str) -> bytes:
    if raw.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
            if len(members) != 1:
                raise InputError(f"{path} holds {len(members)} files. Unpack it; or, if a spreadsheet, save it as CSV.")
            _require_size(members[0].file_size, path)
            return archive.read(members[0])
    if raw.startswith(b"\x1f\x8b"):
        raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(limits.TEXT_BYTES + 1)
        _require_size(len(raw), path)
    return raw


def _from_frame(frame: pd.DataFrame) -> xr.Dataset:
    frame = frame.reset_index(drop=all(name is None for name in frame.index.names))
    columns = {}
    for name, column in frame.items():
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            column = column.dt.tz_convert(None)
        columns[str(name)] = ("row", column.to_numpy())
    return xr.Dataset(columns)


def _widen(table: xr.Dataset, origin: str) -> xr.Dataset:
    """One column a variable, from the long table of `copernicusmarine subset`."""
    names = {simplify(name): name for name in table.variables}
    if not {"variable", "value"} <= set(names):
        return table
    frame = pd.DataFrame({key: table[name].values for key, name in names.items()})
    keys = [key for key in ("platform_id", "time", "longitude", "latitude", "depth") if key in frame]
    if not keys:
        raise InputError(f"{origin} is a long table without time, longitude or latitude columns.")
    frame["variable"] = frame["variable"].astype(str)
    frame["repeat"] = frame.groupby([*keys, "variable"], dropna=False).cumcount()
    indexed = frame.set_index([*keys, "repeat", "variable"])
    wide = indexed["value"].unstack("variable")
    if "value_qc" in frame:
        wide = wide.join(indexed["value_qc"].unstack("variable").add_suffix("_QC"))
    return _from_frame(wide.reset_index().drop(columns="repeat"))


def _with_time(table: xr.Dataset, origin: str) -> xr.Dataset:
    """A table that gives year, month and day in columns of their own, with a time made of them."""
    names = {simplify(name): name for name in table.variables}
    if set(table.dims) != {"row"} or not set(DATE_PARTS[:3]) <= set(names) or set(NAMES["time"]) & set(names):
        return table
    try:
        dates = pd.to_datetime(pd.DataFrame({part: table[names[part]].values for part in DATE_PARTS if part in names}))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{origin} has a year, month and day that make no date: {str(error)[:100]}") from error
    return table.assign(time=("row", dates.to_numpy()))


def _tidy(data: xr.Dataset, origin: str) -> xr.Dataset:
    return _with_time(_widen(data, origin), origin)


def _open_zarr(path: str, lazy: bool) -> xr.Dataset:
    # A web server lists no folders, so there the consolidated metadata are the only way in.
    options: dict[str, Any] = {"chunks": {} if lazy else None, "consolidated": None if is_url(path) else False}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
        data = xr.open_dataset(path, engine="zarr", **options, **UNDECODED)
    if not data.variables:
        raise InputError(f"no variable was found in {path}. Over HTTP, a zarr store needs consolidated metadata.")
    return data


def _open_netcdf(path: str, lazy: bool) -> xr.Dataset:
    import netCDF4

    _check_classic(path)
    with netCDF4.Dataset(path) as root:
        names = [group.path for group in groups.walk(root)]
    options: dict[str, Any] = {"engine": "netcdf4", "chunks": {} if lazy else None}
    return groups.flatten({name: xr.open_dataset(path, group=name, **options, **UNDECODED) for name in names})


def open_lazily(url: str) -> xr.Dataset | str:
    """A remote zarr store or netCDF-4 file, of which only the metadata are fetched; otherwise the URL itself."""
    try:
        if _is_zarr(url):
            data = _open_zarr(url, lazy=True)
        elif read_bytes(url, 4) == NETCDF[-1]:
            system, bare = filesystem(url)
            file = system.open(bare, "rb", block_size=REMOTE_BLOCK, cache_type="blockcache")
            data = groups.flatten(xr.open_groups(file, engine="h5netcdf", chunks={}, **UNDECODED))
        else:
            return url
    except (OSError, ValueError):  # a server without ranges, or a bad file, which reading it whole will name
        return url
    data.encoding["source"] = url
    return data


def _open_file(path: str, lazy: bool, extra: set[str], parser: Parser | None) -> xr.Dataset:
    if lazy and is_remote(path) and isinstance(remote := open_lazily(path), xr.Dataset):
        return remote
    if _is_zarr(path):
        return _open_zarr(path, lazy)
    if not is_url(path) and read_bytes(path, 4) in NETCDF:
        return _open_netcdf(path, lazy)
    raw = _unpack(read_bytes(path), path)
    if raw[:4] in NETCDF:
        import netCDF4

        with netCDF4.Dataset("memory", memory=raw) as root:
            stores = {group.path: xr.backends.NetCDF4DataStore(group) for group in groups.walk(root)}
            found = {name: xr.open_dataset(store, **UNDECODED).load() for name, store in stores.items()}
        for data in found.values():
            data.set_close(None)
        return groups.flatten(found)
    if raw.startswith(b"PAR1"):
        return _from_frame(pd.read_parquet(io.BytesIO(raw)))
    content = text.decode(raw, path)
    special = parser(content, path) if parser else None
    return text.read_table(content, path, extra) if special is None else special


def _check_classic(path: str) -> None:
    """The netCDF library reads zeros, silently, past the end of a truncated netCDF-3 file."""
    if read_bytes(path, 4) in NETCDF[:2]:
        from scipy.io import netcdf_file

        with open(path, "rb") as file:
            netcdf_file(file, mmap=False).close()


def read_each(
    item: Any,
    convert: Callable[[xr.Dataset, str], xr.Dataset],
    *,
    lazy: bool = False,
    columns: Iterable[str] = (),
    parser: Parser | None = None,
) -> xr.Dataset:
    """Open one item of `expand` and pass it, with its name, through `convert`."""
    if isinstance(item, pd.DataFrame):
        return convert(_tidy(_from_frame(item), "the table"), "the table")
    if not isinstance(item, str):
        data = item.to_dataset(name=item.name or "sla") if isinstance(item, xr.DataArray) else item
        return convert(data, str(data.encoding.get("source", "the dataset")))
    try:
        with NETCDF_LOCK, warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)
            data = _open_file(item, lazy, set(map(simplify, columns)), parser)
            if lazy:
                return convert(_tidy(data, item), item)
            with data:
                return convert(_tidy(data, item), item).load()
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, EOFError, IndexError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(
            f"cannot read {item}: {error}. The file may be corrupt; replace it or leave it out."
        ) from error


def read_all(readers: list[tuple[Any, Callable[[], Any]]], skip_corrupt: bool) -> tuple[list[Any], list[str]]:
    """Read the items of `expand`, each given with its reader; also return the names of the files skipped."""
    parts, skipped = [], []
    for item, read in readers:
        try:
            parts.append(read())
        except InputError as error:
            if not (isinstance(item, str) and (skip_corrupt or isinstance(error, EmptyFile))):
                raise
            warnings.warn(f"skipped: {error}", DataWarning, stacklevel=6)
            skipped.append(item)
    if not parts:
        raise InputError(f"none of the {len(skipped)} files could be read; the first is {skipped[0]}.")
    return parts, skipped


def stem(origin: str) -> str:
    return Path(origin.partition("::")[0]).name.partition(".")[0]
