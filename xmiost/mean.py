"""The mean dynamic topography and its currents, which turn anomalies into absolute fields."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .earth.geostrophy import currents
from .earth.interpolate import blend, bracket, bracket_longitude
from .errors import InputError
from .io.attributes import ATTRIBUTES
from .io.grid import Target
from .io.maps import as_field

ABSOLUTE = {"sla": "adt", "ugosa": "ugos", "vgosa": "vgos"}


@dataclass(frozen=True)
class MeanSurface:
    lon: np.ndarray
    lat: np.ndarray
    fields: np.ndarray  # height, u and v on (3, lat, lon)

    @classmethod
    def read(cls, mdt: Any) -> "MeanSurface | None":
        if mdt is None:
            return None
        field = as_field(mdt, "mdt").sortby("latitude")
        lon, lat, height = field.longitude.values.astype(float), field.latitude.values.astype(float), field.values
        if min(height.shape) < 2:
            raise InputError("mdt needs at least two latitudes and two longitudes.")
        return cls(lon, lat, np.array([height, *currents(height, lon, lat)], np.float32))

    def at(self, lon: np.ndarray, lat: np.ndarray) -> dict[str, np.ndarray]:
        values = blend(self.fields, [bracket(self.lat, lat), bracket_longitude(self.lon, lon)], lenient=True)
        return dict(zip(ABSOLUTE.values(), values.astype(np.float32), strict=True))

    def on(self, target: Target) -> dict[str, xr.Variable]:
        places = target.places
        values = self.at(places.lon, places.lat)
        if places.sea.any() and not (np.isfinite(values["adt"]) & places.sea).any():
            raise InputError("mdt has no value anywhere on the grid. Check that it covers the same region.")
        dims = target.dims[not places.paired :]
        return {name: xr.Variable(dims, np.broadcast_to(field, places.shape)) for name, field in values.items()}


def add_absolute(maps: xr.Dataset, mean: dict[str, xr.Variable]) -> xr.Dataset:
    for anomaly, absolute in ABSOLUTE.items():
        maps[absolute] = maps[anomaly].variable + mean[absolute]
        maps[absolute].attrs = dict(ATTRIBUTES[absolute])
    return maps
