"""What a run will cost, from a sample of its inputs."""

import numpy as np

from ..io.grid import Target
from ..mapping import Job
from ..prepare.rows import join
from ..tiling.eager import select
from ..tiling.plan import Tile
from .config import Config
from .inputs import Inputs

# Core-seconds an observation, and a mapped value: measured on the global run, and for DUACS in the Mediterranean.
COSTS = {"miost": (3.4e-5, 1.0e-6), "duacs": (1e-5, 2.3e-5)}
LEARNING = {"fast": 0, "standard": 2, "best": 20}  # in solves
BYTES_PER_ROW, BYTES_AT_REST = 750, 5e8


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
    learning = LEARNING[job.settings.quality] if config.method == "miost" else 0
    seconds = (per_row * rows.sum() + per_value * values * len(job.outputs)) * effort + learning * per_row * rows.sum()
    memory = BYTES_AT_REST + max(BYTES_PER_ROW * rows.max() * effort**0.5, 60 * np.prod(target.places.shape))
    largest = np.argsort(rows)[::-1]
    return "\n".join(
        [
            f"{config.method.upper()} on {' x '.join(map(str, target.places.full_shape))} points, from "
            f"{sum(f.rows for f in inputs.files):,} observations in {len(inputs.files)} files",
            f"{len(tiles)} tiles; the largest:",
            *(f"  {tiles[n]}: about {rows[n]:,.0f} observations" for n in largest[:5]),
            f"memory: about {memory / 1e9:.1f} GB a worker",
            f"scratch disk: up to {(45 * rows.sum() + 5 * values * len(job.outputs)) / 1e9:.1f} GB",
            f"estimated time: {seconds / 60 / min(cores, len(tiles)):.1f} minutes with {cores} workers",
        ]
    )
