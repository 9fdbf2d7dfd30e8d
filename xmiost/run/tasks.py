"""What a worker does: sort files into tiles, solve a tile, write a map. All goes through the run folder."""

import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..io import product
from ..io.atomic import atomic
from ..io.grid import Target
from ..mapping import Job
from ..prepare.rows import COLUMNS, Rows, from_dataset, join
from ..tiling.blend import Blender, Share
from ..tiling.plan import Box, Tile
from . import folder
from .inputs import File

FIGURES = ("iterations", "residual", "converged", "observations_downweighted")


@dataclass(frozen=True)
class Work:
    """What every task needs to know."""

    job: Job
    target: Target
    mean: dict[str, xr.Variable] | None

    def maps(self, values: dict[str, Any], steps: slice, attrs: dict[str, Any]) -> xr.Dataset:
        target = replace(self.target, coords=self.target.coords | {"time": self.target.coords["time"][steps]})
        return self.job.label(values, target, self.mean).assign_attrs(attrs)


def sort_files(files: list[File], boxes: list[Box], path: Path) -> None:
    """Read each file once, and store its rows box by box, so that a tile reads only its own."""
    rows = join([from_dataset(file.read(file.path)) for file in files])
    with atomic(path) as scratch, scratch.open("wb") as out:
        parts = [rows[box.holds(rows.lon, rows.lat)] for box in boxes]
        arrays: dict[str, Any] = {
            f"{n}_{name}": getattr(part, name) for n, part in enumerate(parts) for name in COLUMNS
        }
        np.savez(out, names=np.array(rows.names), **arrays)


def _rows(path: Path, box: int, tile: Tile) -> Rows:
    with np.load(path) as stored:
        rows = Rows(**{name: stored[f"{box}_{name}"] for name in COLUMNS}, names=tuple(stored["names"].tolist()))
    return rows[tile.period.holds(rows.days)]


def solve_tile(work: Work, steps: slice, tile: Tile, box: int, batches: list[Path], path: Path) -> None:
    started, places = time.perf_counter(), work.target.places
    places = replace(places, days=places.days[steps])
    share, values = Share.of(tile, places), {}
    rows = join([_rows(batch, box, tile) for batch in batches]) if batches else None
    rows = work.job.method.usable(rows) if rows else rows
    report: dict[str, Any] = {
        "observations": len(rows or ()),
        "dropped": dict(rows.dropped) if rows is not None else {},
    }
    if rows and share:
        model = work.job.method.fit(rows, tile)
        values = {
            name: field
            for name, field in share.evaluate(model, places, work.job.options).items()
            if name in work.job.outputs
        }
        report |= {name: model.report[name] for name in FIGURES if name in model.report}
    report |= {"seconds": time.perf_counter() - started}
    folder.save_tile(path, replace(share, times=share.times + steps.start), values, report)


def blend_steps(work: Work, steps: slice, tiles: list[Path]) -> dict[str, np.ndarray]:
    places = work.target.places
    blender = Blender(replace(places, days=places.days[steps]), work.job.outputs)
    for path in tiles:
        if piece := folder.load_steps(path, steps, list(work.job.outputs)):
            blender.add(*piece)
    return blender.result()


def write_day(
    work: Work, step: int, tiles: list[Path], output: Path, pattern: str, run: dict[str, Any], attrs: dict[str, Any]
) -> None:
    steps = slice(step, step + 1)
    product.write_day(work.maps(blend_steps(work, steps, tiles), steps, run), output, pattern, attrs)
