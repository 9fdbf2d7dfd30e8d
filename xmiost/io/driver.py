"""The small intake driver behind the entries of the catalog.

intake-xarray is not used: it ignores parameters, so one mission's entry would return another's data.
"""

import re
from pkgutil import resolve_name
from typing import Any

import intake
import numpy as np
import xarray as xr
from intake.source.base import DataSource

from ..errors import InputError
from . import times
from .alongtrack import mission_in
from .sources import list_files, stem

DATE_IN_NAME = re.compile(r"_(\d{4})(\d\d)(\d\d)_\d{8}$")


def _of_mission(files: list[str], mission: str, root: str) -> list[str]:
    def name(file: str) -> str | None:
        folder = re.search(r"_(?:my|nrt)_([a-z0-9-]+?)-l3-", file)
        return mission_in(file) or (folder[1] if folder else None)

    found, wanted = {file: name(file) for file in files}, [part.strip().lower() for part in mission.split(",")]
    if absent := [part for part in wanted if part not in found.values()]:
        present = ", ".join(sorted({value for value in found.values() if value})) or "none"
        raise InputError(f"no files of mission {absent[0]!r} under {root}. Missions found there: {present}.")
    return [file for file in files if found[file] in wanted]


def _in_period(file: str, first: np.datetime64 | None, last: np.datetime64 | None) -> bool:
    """Judge a daily file by its name, with a day to spare, as its data run over midnight."""
    if not (date := DATE_IN_NAME.search(stem(file))):
        return True
    day, spare = times.instant("-".join(date.groups()), file), np.timedelta64(1, "D")
    return bool((first is None or day + 2 * spare > first) and (last is None or day - spare <= last))


class Files(DataSource):
    """Files under `root`, read by the function that `reader` names."""

    name, container, version, partition_access = "xmiost", "xarray", "1", False

    def __init__(
        self,
        reader: str,
        root: str = "",
        mission: str = "",
        start: str = "",
        end: str = "",
        metadata: Any = None,
        **options: Any,
    ) -> None:
        self.reader, self.root, self.mission, self.options = reader, str(root), mission, options
        self.start, self.end = start, end
        super().__init__(metadata=metadata)

    def _open(self, lazy: bool) -> xr.Dataset:
        if not self.root:
            raise InputError("this catalog entry needs root=, the folder or URL of the files.")
        files = list_files(self.root)
        files = _of_mission(files, self.mission, self.root) if self.mission else files
        first, last = (times.instant(date, "start and end") if date else None for date in (self.start, self.end))
        if last is not None and len(str(self.end)) <= 10:
            last = last + np.timedelta64(1, "D") - np.timedelta64(1, "ns")
        missing = InputError(
            f"{f'mission {self.mission!r}' if self.mission else self.root} has no data from "
            f"{self.start or 'the start'} "
            f"to {self.end or 'the end'}; its {len(files)} files run from {stem(files[0])} to {stem(files[-1])}."
        )
        if not (files := [file for file in files if _in_period(file, first, last)]):
            raise missing
        gauges = self.reader.endswith("open_tide_gauges")
        data = resolve_name(self.reader)(files, **self.options, **({} if gauges else {"lazy": lazy}))
        if first is not None or last is not None:
            time = data["time"].values
            keep = (time >= (time.min() if first is None else first)) & (time <= (time.max() if last is None else last))
            if not keep.any():
                raise missing
            data = data.isel({data["time"].dims[0]: keep})
        return data.chunk() if lazy and gauges else data

    def read(self) -> xr.Dataset:
        """The data, in memory."""
        return self._open(False)

    def to_dask(self) -> xr.Dataset:
        """The data, backed by dask."""
        return self._open(True)

    def _get_schema(self) -> Any:
        return intake.Schema(dtype=None, shape=None, npartitions=1, extra_metadata={})
