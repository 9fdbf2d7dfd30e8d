"""What a simulated ocean is: sea level and currents that can be asked for anywhere."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..earth.constants import DEGREE, to_days
from ..earth.geostrophy import slope_to_speed
from ..earth.interpolate import blend, bracket, bracket_longitude
from ..errors import InputError
from ..io.attributes import ATTRIBUTES
from ..io.grid import as_target
from ..io.maps import as_maps


class Ocean:
    """A simulated truth. Oceans add up with ``+``."""

    def _height(self, lon: np.ndarray, lat: np.ndarray, days: np.ndarray) -> np.ndarray:
        return np.zeros(lon.shape)

    def _geostrophic(self, lon: np.ndarray, lat: np.ndarray, days: np.ndarray) -> np.ndarray:
        """u + iv."""
        return np.zeros(lon.shape, complex)

    def _current(self, lon: np.ndarray, lat: np.ndarray, days: np.ndarray) -> np.ndarray:
        return self._geostrophic(lon, lat, days)

    def __add__(self, other: "Ocean") -> "Ocean":
        return _Sum((self, as_ocean(other)))

    def to_grid(self, grid: Any, *, currents: bool = True) -> xr.Dataset:
        """``sla`` on a grid or at points; with `currents`, also ``ugosa``, ``vgosa`` and the total ``u``, ``v``."""
        target = as_target(grid, None)
        places = target.places
        days = places.days if places.paired else places.days.reshape(-1, *[1] * len(places.shape))
        where = [np.broadcast_to(values, places.full_shape).ravel() for values in (places.lon, places.lat, days)]
        fields = {"sla": self._height(*where)}
        if currents:
            balanced, total = self._geostrophic(*where), self._current(*where)
            fields |= {"ugosa": balanced.real, "vgosa": balanced.imag, "u": total.real, "v": total.imag}
        shaped = {name: values.reshape(places.full_shape) for name, values in fields.items()}
        return target.dataset(shaped, ATTRIBUTES).assign_attrs(source="simulated")


class Balanced(Ocean):
    """An ocean whose currents are the f-plane geostrophic currents of its height."""

    def _geostrophic(self, lon: np.ndarray, lat: np.ndarray, days: np.ndarray) -> np.ndarray:
        north = 0.25 / DEGREE
        east = north / np.maximum(np.cos(np.radians(lat)), 1e-3)
        slope_x = self._height(lon + east, lat, days) - self._height(lon - east, lat, days)
        slope_y = self._height(lon, lat + north, days) - self._height(lon, lat - north, days)
        return 2 * slope_to_speed(lat) * (1j * slope_x - slope_y)


@dataclass(frozen=True)
class _Sum(Ocean):
    parts: tuple[Ocean, ...]

    def _height(self, *where: np.ndarray) -> np.ndarray:
        return np.sum([part._height(*where) for part in self.parts], axis=0)

    def _geostrophic(self, *where: np.ndarray) -> np.ndarray:
        return np.sum([part._geostrophic(*where) for part in self.parts], axis=0)

    def _current(self, *where: np.ndarray) -> np.ndarray:
        return np.sum([part._current(*where) for part in self.parts], axis=0)


class Gridded(Ocean):
    """Maps, interpolated linearly; NaN outside them."""

    def __init__(self, maps: xr.Dataset) -> None:
        self.maps = as_maps(maps, "the truth").compute()
        if not {"u", "ugosa"} & set(self.maps) and "sla" in self.maps:
            from ..diagnostics.currents import geostrophy

            self.maps = geostrophy(self.maps)

    def _at(self, name: str, lon: np.ndarray, lat: np.ndarray, days: np.ndarray) -> np.ndarray:
        if name not in self.maps:
            raise InputError(f"the truth has no {name!r}. It holds: {', '.join(map(str, self.maps))}.")
        pairs = [bracket(self.maps.latitude.values, lat), bracket_longitude(self.maps.longitude.values, lon)]
        timed = [bracket(to_days(self.maps.time.values), days)] if "time" in self.maps[name].dims else []
        return blend(self.maps[name].values, timed + pairs)

    def _height(self, *where: np.ndarray) -> np.ndarray:
        return self._at("sla", *where)

    def _geostrophic(self, *where: np.ndarray) -> np.ndarray:
        return (
            self._at("ugosa", *where) + 1j * self._at("vgosa", *where)
            if "ugosa" in self.maps
            else self._current(*where)
        )

    def _current(self, *where: np.ndarray) -> np.ndarray:
        return self._at("u", *where) + 1j * self._at("v", *where) if "u" in self.maps else self._geostrophic(*where)


def as_ocean(truth: Any) -> Ocean:
    return truth if isinstance(truth, Ocean) else Gridded(truth)
