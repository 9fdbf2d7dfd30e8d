"""xmiost side by side with the plain ways."""

import subprocess
import sys

import numpy as np
from scipy import signal

import xmiost
from xmiost import simulate, threads
from xmiost.duacs import analysis, options
from xmiost.earth.constants import to_days
from xmiost.miost.basis.sites import Sites
from xmiost.miost.options import Options
from xmiost.miost.solve.cg import solve
from xmiost.miost.solve.fused import FusedOperator
from xmiost.miost.solve.problem import Problem

from . import baselines
from .cases import energetic, mediterranean, megabytes, one_tile, seconds, tracked


@tracked(
    baseline_seconds="s",
    baseline_iterations="iterations",
    baseline_memory="MB",
    solve_seconds="s",
    solve_memory="MB",
    speedup="times",
    whole_map_speedup="times",
    speedup_on_averaged_rows="times",
)
class StoredMatrix:
    """Setting up and solving, given the prior. The baseline takes every 1 Hz row, as the published code does."""

    def setup_cache(self):
        tracks, grid, _ = mediterranean()
        problems = [Problem(*one_tile(tracks, grid), Options(average=average)) for average in (True, False)]
        components, tolerance, steps = problems[0].resolve(), Options().tolerance, []

        def ours():
            with threads.serial_blas():
                system = problems[0].system(components)
                solve(system.operator("numba"), system.rows.value[None], 1 / system.variances, tolerance, 500)

        def stored(problem, tolerance=tolerance):
            steps.append(baselines.stored_matrix(problem.system(components), tolerance))

        fast, averaged, slow = (
            seconds(ours, 5),
            seconds(lambda: stored(problems[0])),
            seconds(lambda: stored(problems[1])),
        )
        return {
            "baseline_seconds": slow,
            "baseline_iterations": steps[-1],
            "baseline_memory": megabytes(lambda: stored(problems[1], 0.5)),
            "solve_seconds": fast,
            "solve_memory": megabytes(ours),
            "speedup": slow / fast,
            "speedup_on_averaged_rows": averaged / fast,
            "whole_map_speedup": slow / seconds(lambda: tracks.miost.map(grid, quality="fast"), 5),
        }


@tracked(
    nanoseconds_per_row="ns",
    share_of_multiply_add="%",
    share_of_memory="%",
    multiply_add_limit="GFLOP/s",
    memory_limit="GB/s",
    velocity_over_height="times",
)
class Kernel:
    """One product with G and one with its transpose, on one core, against that core's measured limits."""

    def setup_cache(self):
        tracks, grid, _ = energetic()
        problem = Problem(*one_tile(tracks, grid), Options((xmiost.Geostrophy(),)))
        system, times = problem.system(problem.resolve()), []
        rows = system.rows
        with threads.alone():
            for azimuth in (0.7, np.nan):
                sites = Sites.on(problem.tile.box.plane, rows.lon, rows.lat, rows.days, azimuth)
                operator = FusedOperator([basis.block(basis.terms(sites)) for _, basis in system.bases], len(rows))
                eta = np.ones(operator.size, np.float32)
                times.append(seconds(lambda own=operator, eta=eta: own.transposed(own.product(eta)), 30))
            terms = [term for block in operator.blocks for term in block.terms]
            size, matrix = sum(term.nbytes for term in terms), np.ones((2000, 2000), np.float32)
            stream = np.ones(size // 4, np.float32)
            flops, bandwidth = (
                2 * 2000**3 / seconds(lambda: matrix @ matrix, 5),
                size / seconds(lambda: stream @ stream, 30),
            )
        work = 2 * 2 * 16 * sum(5 * term.rows.size + 16 * term.step.size for term in terms)
        return {
            "nanoseconds_per_row": 1e9 * times[1] / len(rows),
            "multiply_add_limit": flops / 1e9,
            "memory_limit": bandwidth / 1e9,
            "share_of_multiply_add": 100 * work / times[1] / flops,
            "velocity_over_height": times[0] / times[1],
            "share_of_memory": 100 * (2 * size + 3 * eta.nbytes) / times[1] / bandwidth,
        }


@tracked(speedup="times", difference="cm")
class DuacsLoop:
    """Part of the Mediterranean case, with errors. The loop selects data each day, so heights differ slightly."""

    def setup_cache(self):
        tracks, grid, _ = mediterranean()
        model = analysis.Duacs(options.Options()).fit(*one_tile(tracks, grid))
        lon, lat = (values.ravel() for values in np.meshgrid(np.arange(4, 8, 0.1), np.arange(38, 41, 0.1)))
        days, heights = to_days(grid.time.values[20:40]), []
        with threads.serial_blas():
            fast = seconds(lambda: heights.append(model.evaluate(lon, lat, days, False)["sla"]), 2)
        slow = seconds(lambda: heights.append(baselines.block_by_day(model, lon, lat, days)))
        return {"speedup": slow / fast, "difference": 100 * np.std(heights[-1] - heights[0])}


@tracked(seconds="s", speedup="times", spectra_per_segment="ratio")
class ResolutionMap:
    """A global map from a year of one altimeter. Ours is timed whole, collocation included; Welch on 60 boxes."""

    def setup_cache(self):
        from unittest import mock

        from xmiost.diagnostics import fourier
        from xmiost.prepare.passes import Passes

        grid = xmiost.make_grid((0, 360), (-70, 70), ("2019-01-01", "2020-01-01"), step=1, freq="5D")
        ocean = simulate.GaussianEddies(0.1, 300, 30, modes=100)
        maps, track = (
            ocean.to_grid(grid, currents=False),
            simulate.sample(ocean, simulate.tracks("j3", grid), noise=0.03),
        )
        results, transformed, transform = [], [], fourier.transform
        with mock.patch.object(
            fourier,
            "transform",
            lambda values, *rest: (transformed.append(values.shape[1]), transform(values, *rest))[1],
        ):
            fast = seconds(lambda: results.append(maps.spectral.effective_resolution(track, box=True)))
        lon, lat, sla, count = track.longitude.values, track.latitude.values, track.sla.values, results[0].segments
        error = maps.altimetry.collocate(track).sla.values - sla
        passes = Passes.find(to_days(track.time.values), lon, lat, np.zeros(lon.size, int))
        size = round(1500 / passes.spacing[0])
        starts = passes.segments(size, size // 5)
        middle_lon, middle_lat, boxes = lon[starts + size // 2], lat[starts + size // 2], np.argwhere(count.values >= 3)

        def welch():
            for row, column in np.random.default_rng(0).choice(boxes, 60):
                inside = (abs((middle_lon - count.longitude.values[column] + 180) % 360 - 180) < 5) & (
                    abs(middle_lat - count.latitude.values[row]) < 5
                )
                for values in (sla, error):
                    signal.welch(
                        values[starts[inside, None] + np.arange(size)].ravel(),
                        nperseg=size,
                        noverlap=0,
                        detrend="linear",
                    )

        error = np.nan_to_num(error)
        return {
            "seconds": fast,
            "speedup": seconds(welch) / 60 * len(boxes) / fast,
            "spectra_per_segment": sum(transformed) / (int(count.sum()) / 100),
        }


class StartUp:
    def track_import_seconds(self):
        code = "import time, xarray; start = time.perf_counter(); import xmiost; print(time.perf_counter() - start)"
        return min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5))
