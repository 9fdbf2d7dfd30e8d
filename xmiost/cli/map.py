"""`xmiost map`: open the inputs lazily, solve the tiles into the run folder, and write the days that are missing."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr
from filelock import FileLock, Timeout

from ..errors import ConvergenceWarning, InputError
from ..formats import product
from ..formats.maps import as_maps
from ..io.atomic import PARTIAL, atomic, remove
from ..pipeline import graph, reports
from ..pipeline.plan import plan
from ..pipeline.run import Run
from ..pipeline.store import Store
from . import cluster, estimate
from .config import Config
from .upgrade import upgrade


@dataclass(frozen=True)
class Flags:
    scheduler: str | None = None
    workers: int | None = None
    dry_run: bool = False
    skip_corrupt: bool = False
    overwrite: bool = False
    progress: bool = True


@contextmanager
def _run_folder(output: Path) -> Iterator[Store]:
    """The store beside the output, kept from other runs and cleared of what a killed one left."""
    folder = output.with_name(output.name + ".run") if product.is_one_file(output) else output / ".run"
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(folder / "lock", timeout=0):
            own = "" if folder.parent == output else f"{output.name}."
            for path in [*folder.glob(f".*{PARTIAL}"), *folder.parent.glob(f".{own}*{PARTIAL}")]:
                remove(path)
            yield Store(folder)
    except Timeout:
        raise InputError(f"another run is at work in {folder}. Wait for it, or stop it.") from None


def _replaces(store: Store) -> Path:
    """A file that says that the output is still another run's. That is kept until this run can replace it."""
    return Path(store.url, "replaces")


def _missing(output: Path, patterns: list[str]) -> np.ndarray:
    """The steps of time whose maps have yet to be written."""
    if not product.is_one_file(output):
        return np.flatnonzero([not any(output.glob(pattern)) for pattern in patterns])
    if not output.exists():
        return np.arange(len(patterns))
    with xr.open_dataset(output) as earlier:
        return np.arange(earlier.sizes["time"], len(patterns))


def _append(maps: xr.Dataset, output: Path, store: Store, attrs: dict[str, Any]) -> None:
    """Copy the earlier days too, so that an append is all or nothing; and close their file before replacing it."""
    remove(longer := Path(store.url, output.name))
    with xr.open_dataset(output, chunks={}) as earlier:
        both = xr.concat([as_maps(earlier)[list(maps)], maps], "time", join="override")
        product.write_file(both.drop_attrs(deep=False).assign_attrs(maps.attrs), longer, attrs)
    with atomic(output) as scratch:
        longer.rename(scratch)


def _figures(run: Run, store: Store, solved: list[dict[str, Any]], observations: xr.Dataset) -> dict[str, Any]:
    if not any(report["observations"] for report in solved):
        store.remove("tile_*" if len(run.segments) == 1 else f"tile_{len(run.segments) - 1}_*")
        raise reports.nothing_inside(estimate.sample(observations), run.latest)
    figures = reports.summary(solved) | {"observations_read": observations.sizes["obs"]}
    figures["observations_in_tiles"] = sum(report["observations"] for report in solved)
    on_reading = [{"missing": observations.attrs.get("dropped_missing", 0)}, (store.manifest() or {})["dropped"]]
    dropped = reports.added([*on_reading, *(report["dropped"] for report in solved)])
    if not figures.get("converged", 1):
        message = "the solver did not converge in some tiles. Raise max_iterations, or the noise."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    if skipped := observations.attrs.get("skipped_files"):
        figures["skipped_files"] = "\n".join(Path(path).name for path in skipped.splitlines())
    return figures | {f"dropped_{why}": int(count) for why, count in dropped.items()}


def _write(maps: xr.Dataset, output: Path, patterns: list[str], store: Store, attrs: dict[str, Any]) -> None:
    if not product.is_one_file(output):
        product.write_lazy_days(maps, output, patterns, attrs)
    elif output.exists() and not _replaces(store).exists():
        _append(maps, output, store, attrs)
    else:
        product.write_file(maps, output, attrs)


def make_product(config: Config, flags: Flags) -> str:
    """Carry out a run, or only describe it; return what to tell the user."""
    grid, tiling, output = config.make_grid(), config.make_tiling(), Path(config.output).expanduser().absolute()
    times, tiles = grid.coords["time"].values, plan(grid.points, tiling)
    patterns = [product.day_pattern(time, config.zone, tiling.past_only) for time in times]
    if not product.is_one_file(output):
        product.require_daily(times)
    with cluster.start(flags.scheduler, flags.workers, len(tiles)) as client:
        observations = config.open_inputs(flags.skip_corrupt)
        job = config.make_job(observations)
        if flags.dry_run:
            return estimate.describe(job, grid.points, tiles, observations, cluster.cores(client, flags.workers))
        mean = job.mean_on(grid)
        with _run_folder(output) as store:
            if flags.overwrite:
                _replaces(store).touch()
                store.remove("tile_*")
                store.remove("run.json")
            if upgrade(store, config, job, grid):
                _replaces(store).touch()
            run, replaces = Run(job, grid, store), _replaces(store).exists()
            if (there := product.existing(output, patterns)) and not replaces and not run.resumes:
                raise InputError(f"{there[0]} exists, and no run folder says how it was made. Give --overwrite.")
            graph.admission(run, observations).compute()
            missing = np.arange(times.size) if replaces else _missing(output, patterns)
            figures = {}
            if wanted := [number for number, slot in enumerate(run.slots) if run.serves(slot)[missing].any()]:
                pieces = cluster.compute(graph.solved(run, observations), wanted, client, flags.progress)
                figures = _figures(run, store, [piece.report for piece in pieces], observations)
                maps = job.label(graph.blended(run, graph.stored(run, store)), grid, mean).assign_attrs(figures)
                # A netCDF file can have only one writer, which is this process.
                with dask.config.set(scheduler=client if client and output.suffix != ".nc" else "synchronous"):
                    _write(maps.isel(time=missing), output, [patterns[step] for step in missing], store, config.attrs)
            _replaces(store).unlink(missing_ok=True)
            store.release()
    shown = {name: f"{value:.2g}" if isinstance(value, float) else value for name, value in figures.items()}
    lines = [f"  {name.replace('_', ' ')}: {value}" for name, value in shown.items() if name != "components"]
    return "\n".join([f"{times.size} maps are in {config.output}", *lines])
