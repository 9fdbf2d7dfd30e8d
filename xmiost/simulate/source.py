"""The intake driver of the catalog's `sample` entry."""

from typing import Any

import xarray as xr

from ..io.driver import Files
from .example import sample_tracks


class Sample(Files):
    """Simulated tracks, made on the spot."""

    def __init__(self, mission: str = "", metadata: Any = None) -> None:
        super().__init__("", mission=mission, metadata=metadata)

    def _open(self, lazy: bool) -> xr.Dataset:
        tracks = sample_tracks([name.strip() for name in self.mission.split(",")] if self.mission else None)
        return tracks.chunk() if lazy else tracks
