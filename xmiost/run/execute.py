"""A run from start to end: plan, resume or append, solve, write."""

import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import threads
from ..errors import ConvergenceWarning, InputError
from ..io import product
from ..io.grid import as_target, make_grid
from ..io.maps import open_maps
from ..io.schema import concatenate
from ..mapping import Job
from ..miost.components.listing import Components, open_components
from ..prepare.rows import join
from ..tiling import feed
from ..tiling.eager import nothing_inside, summary
from ..tiling.plan import Tile, Tiling, plan
from . import tasks
from .config import Config
from .estimate import describe, loads
from .folder import Folder, load_report
from .inputs import File, Inputs
from .manifest import identity, reconcile
from .workers import Workers, start

WRITTEN_POINTS = 4_000_000  # blended at once, or one map


@dataclass(frozen=True)
class Flags:
    scheduler: str | None = None
    workers: int | None = None
    dry_run: bool = False
    skip_corrupt: bool = False
    overwrite: bool = False
    progress: bool = True


def make_job(config: Config, inputs: Inputs) -> Job:
    from ..duacs import api as duacs
    from ..miost import api as miost

    # The job sees one observation of each platform and kind: enough to tell the outputs and to check names.
    blanks = {(file.sample.names, tuple(file.blank["kind"].values)): file for file in inputs.files}
    parts = [
        file.blank.isel(obs=[0] * len(file.sample.names)).assign(platform=("obs", np.array(file.sample.names)))
        for file in blanks.values()
    ]
    observations, options = concatenate(parts + [file.blank for file in blanks.values()]), dict(config.options)
    if taken := {"mdt", "mask", "tiling", "ensemble", "observations"} & set(options):
        raise InputError(f"{', '.join(taken)} cannot be set in [options].")
    if config.method == "duacs":
        return duacs.make_job(observations, mdt=config.mdt, tiling=Tiling(**config.tiling), **options)
    if (listed := options.get("components")) is not None:
        options["components"] = (
            open_components(listed) if isinstance(listed, str) else Components.from_plain(listed, "the settings")
        )
    return miost.make_job(
        observations, mdt=config.mdt, mask="land" if config.mask else None, tiling=Tiling(**config.tiling), **options
    )


def _during(file: File, tile: Tile) -> bool:
    return file.first <= tile.period.last and file.last >= tile.period.first


class Run:
    def __init__(self, config: Config, work: tasks.Work, inputs: Inputs, workers: Workers, flags: Flags) -> None:
        self.config, self.work, self.inputs, self.workers, self.flags = config, work, inputs, workers, flags
        self.output = Path(config.output).expanduser().absolute()
        self.folder, self.daily = Folder.of(self.output), self.output.suffix not in (".nc", ".zarr")
        self.times, self.shared = work.target.coords["time"].values, workers.share(work)
        self.patterns = [product.day_pattern(time, config.zone, work.job.tiling.past_only) for time in self.times]
        if self.daily:
            product.require_daily(self.times)

    def written(self) -> list[Path]:
        return (
            [file for pattern in self.patterns for file in self.output.glob(pattern)]
            if self.daily
            else [self.output] * self.output.exists()
        )

    def solve(self, segment: int, steps: slice, tiles: list[Tile]) -> None:
        """Solve what is missing, one period at a time, so that only its observations are on disk."""
        left = [(number, tile) for number, tile in enumerate(tiles) if not self.folder.tile(segment, number).exists()]
        periods = [list(group) for _, group in groupby(left, lambda pair: pair[1].period)]
        # A small domain has few tiles a period, so periods go together until the workers are busy.
        size = -(-4 * self.workers.count // max(map(len, periods), default=1)) if self.workers.client else 1
        for first in range(0, len(periods), size):
            group = [pair for period in periods[first : first + size] for pair in period]
            boxes = list(dict.fromkeys(tile.box for _, tile in group))
            files = [f for f in self.inputs.files if any(_during(f, tile) for _, tile in group)]
            batches = [
                [files[n] for n in batch] for batch in feed.batches([f.rows for f in files], [f.first for f in files])
            ]
            paths = [self.folder.path / f"rows_{number}.npz" for number in range(len(batches))]
            self.workers.apply(
                tasks.sort_files,
                [(batch, boxes, path) for batch, path in zip(batches, paths, strict=True)],
                "Reading",
            )
            jobs = [
                (
                    self.shared,
                    steps,
                    tile,
                    boxes.index(tile.box),
                    [p for p, b in zip(paths, batches, strict=True) if any(_during(f, tile) for f in b)],
                    self.folder.tile(segment, number),
                )
                for number, tile in (
                    group[n] for n in np.argsort(-loads(self.inputs, [tile for _, tile in group]), kind="stable")
                )
            ]
            self.workers.apply(tasks.solve_tile, jobs, "Solving tiles")
            self.folder.clear("rows_*")

    def figures(self, paths: list[Path], tiles: list[Tile]) -> dict[str, Any]:
        reports = [load_report(path) for path in paths]
        if not (solved := [report for report in reports if report["observations"]]):
            self.folder.clear("*")
            raise nothing_inside(join([file.sample for file in self.inputs.files]), tiles)
        dropped = sum((Counter(report["dropped"]) for report in reports), self.inputs.dropped)
        figures = {
            "tiles": len(tiles),
            "tiles_without_data": len(tiles) - len(solved),
            "observations_read": sum(f.rows for f in self.inputs.files),
            "observations_in_tiles": sum(report["observations"] for report in solved),
        }
        figures |= {f"dropped_{why}": count for why, count in dropped.items()} | summary(solved)
        if not figures.get("converged", 1):
            warnings.warn(
                "the solver did not converge in some tiles. Raise max_iterations, or the noise.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return figures | (
            {"skipped_files": "\n".join(Path(path).name for path in self.inputs.skipped)} if self.inputs.skipped else {}
        )

    def write(self, steps: slice, tiles: list[Tile], paths: list[Path], figures: dict[str, Any]) -> None:
        days = self.work.target.places.days
        active = {period: period.weight(days) > 0 for period in {tile.period for tile in tiles}}

        def needed(during: slice) -> list[Path]:
            periods = {period for period, mask in active.items() if mask[during].any()}
            return [path for tile, path in zip(tiles, paths, strict=True) if tile.period in periods]

        if not self.daily:
            return self.write_whole(steps, needed, figures)
        jobs = [
            (self.shared, step, needed(slice(step, step + 1)), self.output, pattern, figures, self.config.attrs)
            for step, pattern in enumerate(self.patterns[steps], steps.start)
            if not any(self.output.glob(pattern))
        ]
        self.workers.apply(tasks.write_day, jobs, "Writing days")

    def write_whole(self, steps: slice, needed: Callable[[slice], list[Path]], figures: dict[str, Any]) -> None:
        """The workers share the writing of zarr. A netCDF file can have only one writer, which is this process."""
        import dask.array

        client, shape = self.workers.client if self.output.suffix == ".zarr" else None, self.work.target.places.shape
        work = self.shared if client else dask.delayed(self.work, traverse=False)
        size = int(np.clip(WRITTEN_POINTS // np.prod(shape), 1, 16))
        values: dict[str, Any] = {name: [] for name in self.work.job.outputs}
        for first in range(steps.start, steps.stop, size):
            during = slice(first, min(first + size, steps.stop))
            blended = dask.delayed(tasks.blend_steps)(work, during, needed(during))
            for name, parts in values.items():
                parts.append(dask.array.from_delayed(blended[name], (during.stop - first, *shape), np.float32))
        maps = self.work.maps({name: dask.array.concatenate(parts) for name, parts in values.items()}, steps, figures)
        if steps.start:  # the earlier days are copied, so that an append too is all or nothing
            earlier = open_maps(self.output, lazy=True).isel(time=slice(steps.start))[list(maps)]
            maps = xr.concat([earlier, maps], "time", join="override").assign_attrs(maps.attrs)
        with dask.config.set(scheduler=client or "synchronous"):
            product.write_file(maps, self.output, self.config.attrs)

    def __call__(self) -> dict[str, Any]:
        work = self.work
        with self.folder.locked():
            started = any(self.folder.path.glob("tile_*")) or (
                any(self.output.glob("*.nc")) if self.daily else self.output.exists()
            )
            old = self.folder.manifest() if started and not self.flags.overwrite else None
            if old is None and not self.flags.overwrite and (there := self.written()):
                raise InputError(
                    f"{there[0]} exists, and no run folder says how it was made. Give --overwrite to replace it."
                )
            if self.flags.overwrite:
                self.folder.clear()
                for file in self.written() if self.daily else []:
                    file.unlink()
            manifest = reconcile(
                old,
                identity(self.config, work.job, work.target),
                self.inputs,
                work.target.places.days,
                self.folder.path,
            )
            self.folder.sweep(self.output)
            self.folder.save(manifest)
            for segment, (first, stop) in enumerate(manifest["segments"]):
                present = (
                    all(any(self.output.glob(p)) for p in self.patterns[first:stop])
                    if self.daily
                    else self.output.exists()
                )
                if segment < manifest["finished"] and present:
                    continue
                steps = slice(first, stop)
                tiles = plan(replace(work.target.places, days=work.target.places.days[steps]), work.job.tiling)
                self.solve(segment, steps, tiles)
                paths = [self.folder.tile(segment, number) for number in range(len(tiles))]
                manifest["figures"] = self.figures(paths, tiles)
                self.write(steps, tiles, paths, manifest["figures"])
                manifest["finished"] = max(manifest["finished"], segment + 1) if self.daily else segment + 1
                self.folder.save(manifest)
                self.folder.clear(f"tile_{segment}_*")
        return manifest["figures"]


def execute(config: Config, flags: Flags) -> str:
    """Carry out a run, or only describe it; return what to tell the user."""
    target = as_target(make_grid(**config.grid), "land" if config.mask else None)
    tiles = plan(target.places, Tiling(**config.tiling))
    with start(flags.scheduler, flags.workers, len(tiles), flags.progress) as workers:
        inputs = Inputs.of(config, workers.apply, flags.skip_corrupt)
        job = make_job(config, inputs)
        if flags.dry_run:
            return describe(
                config,
                job,
                target,
                tiles,
                inputs,
                workers.count if workers.client else flags.workers or threads.cores(),
            )
        run = Run(config, tasks.Work(job, target, job.mean.on(target) if job.mean else None), inputs, workers, flags)
        figures = run()
    lines = [f"{run.times.size} maps are in {config.output}"]
    return "\n".join(
        lines
        + [
            f"  {name.replace('_', ' ')}: {f'{value:.2g}' if isinstance(value, float) else value}"
            for name, value in figures.items()
        ]
    )
