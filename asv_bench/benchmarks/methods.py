"""Time, peak memory, iterations and skill of both methods, on a case small enough for CI."""

import xmiost
from xmiost import simulate


class SmallRegion:
    params, param_names = ["miost", "duacs"], ["method"]
    number, repeat = 1, 3

    def setup_cache(self):
        box = xmiost.make_grid((-54, -46), (35, 41), ("2020-01-01", "2020-02-10"))
        return simulate.sample(simulate.GaussianEddies(), simulate.tracks(["j3", "s3a", "s3b", "al"], box), noise=0.03)

    def setup(self, tracks, method):
        self.grid = xmiost.make_grid((-52, -48), (37, 39), ("2020-01-18", "2020-01-24"))
        self.map = getattr(tracks, method).map
        self.maps = self.map(self.grid)

    def time_map(self, tracks, method):
        self.map(self.grid)

    def peakmem_map(self, tracks, method):
        self.map(self.grid)

    def track_error(self, tracks, method):
        return 100 * float((self.maps.sla - simulate.GaussianEddies().to_grid(self.grid, currents=False).sla).std())

    def track_iterations(self, tracks, method):
        return self.maps.attrs.get("iterations", 0)  # DUACS solves directly

    track_error.unit, track_iterations.unit = "cm", "iterations"
