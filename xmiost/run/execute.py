"""A run from start to end: plan, resume or append, solve, write."""

import hashlib
import json
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..errors import ConvergenceWarning, InputError
from ..io import product
from ..io.grid import Target, as_target, make_grid
from ..io.maps import open_maps
from ..io.schema import concatenate
from ..mapping import Job
from ..miost.prior import Components, open_components
from ..prepare.rows import join
from ..settings import plain
from ..tiling.eager import nothing_inside, select, summary
from ..tiling.plan import Tile, Tiling, plan
from . import tasks
from .config import Config
from .folder import Folder, differences, load_report
from .inputs import File, Inputs
from .workers import Workers, start

BATCH_ROWS = 1_500_000
# Measured on the global run of docs/figures.md, on one core: seconds an observation, seconds a mapped value.
COSTS = {"miost": (4e-5, 4e-7), "duacs": (1e-6, 4e-5)}
BYTES_PER_ROW, BYTES_AT_REST = 1300, 6e8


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


def _identity(config: Config, job: Job, target: Target) -> dict[str, Any]:
    """All that decides the product's values, but for the inputs and the last day."""
    axes = {
        name: [float(v.values[0]), float(v.values[-1]), v.size] for name, v in target.coords.items() if name != "time"
    }
    mean = (
        job.mean
        and hashlib.sha256(job.mean.fields.tobytes() + job.mean.lon.tobytes() + job.mean.lat.tobytes()).hexdigest()[:16]
    )
    given = {key: plain(job.settings).get(key, value) for key, value in config.options.items()}
    identity = {
        "method": config.method,
        "grid": axes,
        "options": given,
        "tiling": plain(job.tiling),
        "mdt": mean,
        "mask": config.mask,
        "zone": config.zone,
        "attrs": plain(config.attrs),
    }
    return json.loads(json.dumps(identity))


def reconcile(
    old: dict[str, Any] | None, settings: dict[str, Any], inputs: Inputs, days: np.ndarray, where: Path
) -> dict[str, Any]:
    """The manifest of a new, resumed or extended run. Anything else is refused."""
    files, times = {file.path: file.digest for file in inputs.files}, np.round(days, 8).tolist()
    if old is None:
        return {"settings": settings, "inputs": files, "days": times, "segments": [[0, len(times)]], "finished": 0}
    count, complete = len(old["days"]), old["finished"] == len(old["segments"])
    appending = complete and len(times) > count
    found = list(differences(old["settings"], settings))
    if times[:count] != old["days"] or (len(times) > count and not complete):
        found.append(
            f"the times differ from the run's {count} maps" + ("" if complete else "; finish it before adding days")
        )
    # Files are known by their content, so a folder may move. To append, old files may be gone and new ones come.
    before, now = set(old["inputs"].values()), set(files.values())
    found += [
        f"input {path} has changed" for path, digest in files.items() if old["inputs"].get(path, digest) != digest
    ]
    if not appending:
        found += [
            f"input {path} is new"
            for path, digest in files.items()
            if digest not in before and path not in old["inputs"]
        ]
        found += [
            f"input {path} is gone" for path, digest in old["inputs"].items() if digest not in now and path not in files
        ]
    if found:
        raise InputError(
            f"{where} holds another run: {'; '.join(found[:8])}. Choose another output, or start afresh with --overwrite."
        )
    return old | (
        {"inputs": files, "days": times, "segments": [*old["segments"], [count, len(times)]]} if appending else {}
    )


def _during(file: File, tile: Tile) -> bool:
    return file.first <= tile.period.last and file.last >= tile.period.first


def loads(inputs: Inputs, tiles: list[Tile]) -> np.ndarray:
    """Each tile's observations, estimated from a sample of every file."""
    sample = join([file.sample for file in inputs.files])
    stands_for = np.concatenate([np.full(len(file.sample), file.rows / len(file.sample)) for file in inputs.files])
    return np.array([stands_for[select(sample, tile)].sum() for tile in tiles])


def describe(config: Config, job: Job, target: Target, tiles: list[Tile], inputs: Inputs, cores: int) -> str:
    rows, (per_row, per_value) = loads(inputs, tiles), COSTS[config.method]
    values = float(target.places.sea.sum()) * target.places.days.size
    effort = (
        (1 + getattr(job.settings, "members", 0) / 2)
        if config.method == "miost"
        else (1 if "err_sla" in job.outputs else 0.3)
    )
    seconds = (per_row * rows.sum() + per_value * values * len(job.outputs)) * effort
    largest = np.argsort(rows)[::-1]
    return "\n".join([
        f"{config.method.upper()} on {' x '.join(map(str, target.places.full_shape))} points, from {sum(f.rows for f in inputs.files):,} observations in {len(inputs.files)} files",
        f"{len(tiles)} tiles; the largest:",
        *(f"  {tiles[n]}: about {rows[n]:,.0f} observations" for n in largest[:5]),
        f"memory: about {(BYTES_AT_REST + max(BYTES_PER_ROW * rows.max() * effort**0.5, 60 * np.prod(target.places.shape))) / 1e9:.1f} GB a worker",
        f"scratch disk: up to {(45 * rows.sum() + 5 * values * len(job.outputs)) / 1e9:.1f} GB",
        f"estimated time: {seconds / 60 / min(cores, len(tiles)):.1f} minutes with {cores} workers",
    ])  # fmt: skip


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
            boxes, batches = list(dict.fromkeys(tile.box for _, tile in group)), list[list[File]]([[]])
            for file in sorted(
                (f for f in self.inputs.files if any(_during(f, tile) for _, tile in group)),
                key=lambda f: (f.first, f.path),
            ):
                if sum(f.rows for f in batches[-1]) > BATCH_ROWS:
                    batches.append([])
                batches[-1].append(file)
            paths = [self.folder.path / f"rows_{number}.npz" for number in range(len(batches))]
            self.workers.apply(
                tasks.sort_files,
                [(batch, boxes, path) for batch, path in zip(batches, paths, strict=True) if batch],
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
        figures = {"tiles": len(tiles), "tiles_without_data": len(tiles) - len(solved), "observations_read": sum(f.rows for f in self.inputs.files),
                   "observations_in_tiles": sum(report["observations"] for report in solved)}  # fmt: skip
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
        periods = {period: period.weight(days) > 0 for period in {tile.period for tile in tiles}}
        needs = {
            step: [path for tile, path in zip(tiles, paths, strict=True) if periods[tile.period][step]]
            for step in range(steps.start, steps.stop)
        }
        if self.daily:
            jobs = [(self.shared, step, needed, self.output, self.patterns[step], figures, self.config.attrs) for step, needed in needs.items()
                    if not any(self.output.glob(self.patterns[step]))]  # fmt: skip
            self.workers.apply(tasks.write_day, jobs, "Writing days")
            return
        import dask.array

        work = dask.delayed(self.work, traverse=False)
        shape, blended = (
            (1, *self.work.target.places.shape),
            [dask.delayed(tasks.blend_step)(work, step, needed) for step, needed in needs.items()],
        )
        values = {
            name: dask.array.concatenate([dask.array.from_delayed(one[name], shape, np.float32) for one in blended])
            for name in self.work.job.outputs
        }
        maps = self.work.maps(values, steps, figures)
        if steps.start:  # the earlier days are copied, so that an append too is all or nothing
            earlier = open_maps(self.output, lazy=True).isel(time=slice(steps.start))[list(maps)]
            maps = xr.concat([earlier, maps], "time", join="override").assign_attrs(maps.attrs)
        with dask.config.set(scheduler="threads" if self.output.suffix == ".zarr" else "synchronous"):
            product.write_file(maps, self.output, self.config.attrs)

    def __call__(self) -> dict[str, Any]:
        work = self.work
        with self.folder.locked():
            old = None if self.flags.overwrite else self.folder.manifest()
            if old is None and not self.flags.overwrite and (present := self.written()):
                raise InputError(
                    f"{present[0]} exists, and no run folder says how it was made. Give --overwrite to replace it."
                )
            if self.flags.overwrite:
                self.folder.clear()
                for file in self.written() if self.daily else []:
                    file.unlink()
            manifest = reconcile(
                old,
                _identity(self.config, work.job, work.target),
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
    from .. import threads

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
