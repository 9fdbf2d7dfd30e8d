"""How cost grows with area, period and workers."""

import numpy as np
from distributed import Client

import xmiost
from xmiost import simulate
from xmiost.io.grid import as_target
from xmiost.io.observations import as_observations
from xmiost.prepare.rows import from_dataset
from xmiost.tiling.eager import select
from xmiost.tiling.plan import plan

from .cases import megabytes, seconds, tracked

START = np.datetime64("2020-01-01")
TILING = xmiost.Tiling(size=800, duration=30, halo=133, time_halo=8)  # the defaults at a third of their size


def case(width, days):
    """Lazy Southern Ocean tracks, a chunk every four days. A `width` of 24 degrees and 30 `days` is two tiles."""
    box = xmiost.make_grid((0, width), (-58, -48), (START - 8, START + days + 8), step=1)
    tracks = simulate.sample(simulate.RossbyWaves(modes=150), simulate.tracks(["j3", "s3a"], box), noise=0.03)
    tracks = tracks.chunk(obs=4 * tracks.sizes["obs"] // (days + 16))
    return tracks, xmiost.make_grid((0, width), (-57, -50), (START, START + days), step=0.25)


def reduced(tracks, grid):
    """A mean over the whole map, so that no process holds the result."""
    return tracks.miost.map(grid, tiling=TILING).mean()


@tracked(area_time="times", area_memory="times", period_time="times", period_memory="times", two_workers="times")
class Scaling:
    """Ten times the area, ten times the period, and two worker processes, over the base case."""

    def setup_cache(self):
        cases = {"base": case(24, 30), "area": case(240, 30), "period": case(24, 300)}

        def run(name):
            return lambda: reduced(*cases[name]).compute(scheduler="synchronous")

        times = {name: seconds(run(name), 3 if name == "base" else 1) for name in cases}
        peaks = {name: megabytes(run(name)) for name in cases}
        figures = {
            f"{name}_{what}": of[name] / of["base"]
            for name in ("area", "period")
            for what, of in (("time", times), ("memory", peaks))
        }
        for workers in (1, 2):
            with Client(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
                reduced(*cases["base"]).compute()
                times[workers] = seconds(reduced(*cases["area"]).compute)
        return figures | {"two_workers": times[1] / times[2]}


class Halos:
    def track_observations_in_tiles_over_observations(self):
        """The default tiles of a global year, with an altimeter sampled every minute."""
        grid = xmiost.make_grid((0, 360), (-80, 90), ("2019-01-01", "2019-12-31"), step=1)
        box = xmiost.make_grid((0, 360), (-80, 90), ("2018-12-07", "2020-01-25"), step=1)
        points = simulate.tracks("s3a", box, interval=60)
        rows = from_dataset(as_observations(points.assign(sla=("obs", np.zeros(points.sizes["obs"])))))
        return sum(select(rows, tile).size for tile in plan(as_target(grid).places, xmiost.Tiling())) / len(rows)
