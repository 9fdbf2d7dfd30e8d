"""One look at every input file: is it sound, what does it hold, and when."""

import hashlib
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..earth.constants import to_days
from ..errors import DataWarning, EmptyInput, InputError
from ..io.platforms import UNNAMED, read_as, tell_apart
from ..io.schema import DIM
from ..prepare.rows import COLUMNS, Rows, from_dataset
from .config import Config

SAMPLE = 64  # rows kept of each file, to estimate the tiles' loads


@dataclass(frozen=True)
class File:
    path: str
    read: Callable[[str], xr.Dataset]
    digest: str  # of the values, so that a copied or touched file is the same file
    first: float
    last: float
    rows: int
    sample: Rows
    blank: xr.Dataset  # one observation of each kind, from which the outputs follow


def look(read: Callable[[str], xr.Dataset], path: str) -> File | str | None:
    """The file's summary; or what is wrong with it; or None if it is sound and empty."""
    try:
        data = read(path)
    except EmptyInput:
        return None
    except InputError as error:
        return str(error) if path in str(error) else f"{path}: {error}"
    rows, days = from_dataset(data), to_days(data["time"].values)
    digest = hashlib.sha256(
        b"".join([*(getattr(rows, name).tobytes() for name in COLUMNS), repr(rows.names).encode()])
    ).hexdigest()[:16]
    kinds = np.unique(data["kind"].values, return_index=True)[1]
    sample = rows[np.linspace(0, len(rows) - 1, min(SAMPLE, len(rows))).astype(int)]
    return File(
        path,
        read,
        digest,
        float(days.min()),
        float(days.max()),
        len(rows),
        sample,
        data.isel({DIM: kinds}),
    )


@dataclass(frozen=True)
class Inputs:
    files: list[File]
    skipped: list[str]

    @classmethod
    def of(cls, config: Config, apply: Callable[..., list[Any]], skip_corrupt: bool) -> "Inputs":
        jobs = [(entry.reader(), path) for entry in config.inputs for path in entry.files]
        files, skipped = [], []
        for (_, path), found in zip(jobs, apply(look, jobs, "Checking files"), strict=True):
            if isinstance(found, File):
                files.append(found)
            elif found is not None and not skip_corrupt:
                raise InputError(f"{found} To go on without it, give --skip-corrupt.")
            else:
                warnings.warn(f"skipped {found or f'{path}: it holds no valid observation'}", DataWarning, stacklevel=2)
                skipped.append(path)
        if not files:
            raise InputError(f"none of the {len(jobs)} input files holds a valid observation that can be read.")
        unnamed = [(file.first, file.last) if file.sample.names == (UNNAMED,) else None for file in files]
        readers = {file.path: file.read for file in files}
        if names := tell_apart([file.path for file in files], unnamed, lambda path: readers[path](path)):
            jobs = [(partial(read_as, file.read, names), file.path) for file in files]
            files = apply(look, jobs, "Checking files")
        return cls(files, skipped)

    @property
    def dropped(self) -> Counter[str]:
        return sum((file.sample.dropped for file in self.files), Counter())
