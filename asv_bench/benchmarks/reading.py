"""How fast files are read."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import xmiost

from . import real
from .cases import seconds, tracked


class AtlanticFiles:
    def setup(self):
        self.folder = real.folder() / "atlantic2022"

    def time_open(self):
        xmiost.open_alongtrack(self.folder)


@tracked(seconds="s", over_pandas="times")
class MillionRows:
    def setup_cache(self):
        count, random = 1_000_000, np.random.default_rng(0)
        columns = {name: random.uniform(0, 1, count).round(5) for name in ("longitude", "latitude", "sla")}
        frame = pd.DataFrame({"time": pd.date_range("2020-01-01", periods=count, freq="s"), "platform": "j3"} | columns)
        with tempfile.TemporaryDirectory() as folder:
            frame.to_csv(path := Path(folder) / "tracks.csv", index=False)
            ours = seconds(lambda: xmiost.open_alongtrack(path), 3)
            return {"seconds": ours, "over_pandas": ours / seconds(lambda: pd.read_csv(path), 3)}
