"""What producers call things, in order of preference, and the units they use."""

import re

import numpy as np

from .attributes import ATTRIBUTES

NAMES: dict[str, tuple[str, ...]] = {
    "time": ("time", "datetime", "date_time", "timestamp", "time_utc", "date", "time_counter", "juld", "ocean_time"),
    "longitude": ("longitude", "lon", "long", "nav_lon", "lon360", "longitude_tg", "lon_rho"),
    "latitude": ("latitude", "lat", "nav_lat", "latitude_tg", "lat_rho"),
    "platform": ("platform", "platform_id", "platform_code", "platform_number", "mission", "satellite", "id",
                 "station_name", "station"),
    "sla": ("sla", "sla_unfiltered", "ssha_unfiltered", "ssha", "ssha_01_ku", "ssha_karin_2", "ssha_karin",
            "sla_filtered", "ssha_filtered", "ssha_noiseless", "sla_tg", "sea_level", "sea_level_anomaly", "slev",
            "water_level", "tide", "ssh"),
    "adt": ("adt", "adt_unfiltered", "adt_filtered", "zos", "sossheig", "zeta", "surf_el"),
    "mdt": ("mdt", "mean_dynamic_topography"),
    "lwe": ("lwe",),
    "u": ("u", "ve", "ewct", "ud", "uo", "u_current", "ewct_filtr"),
    "v": ("v", "vn", "nsct", "vd", "vo", "v_current", "nsct_filtr"),
    "radial_velocity": ("radial_velocity", "ur_obs"),
    "azimuth": ("azimuth", "radial_angle"),
    "error": ("error",),
    "drogue": ("drogue", "drogue_status"),
    "cross_track_distance": ("cross_track_distance",),
}  # fmt: skip
RADIAL_AWAY, RADIAL_TOWARD = (f"radial_sea_water_velocity_{way}_instrument" for way in ("away_from", "toward"))
STANDARD_NAMES: dict[str, tuple[str, ...]] = {
    "time": ("time",),
    "longitude": ("longitude",),
    "latitude": ("latitude",),
    "platform": ("platform_id", "platform_name"),
    "sla": (
        "sea_surface_height_above_sea_level",
        "sea_surface_height_above_mean_sea_level",
        "water_surface_height_above_reference_datum",
    ),
    "adt": ("sea_surface_height_above_geoid", "sea_surface_elevation", "sea_surface_height_above_geopotential_datum"),
    "u": ("eastward_sea_water_velocity", "surface_eastward_sea_water_velocity"),
    "v": ("northward_sea_water_velocity", "surface_northward_sea_water_velocity"),
    "radial_velocity": (RADIAL_AWAY, RADIAL_TOWARD),
} | {name: (ATTRIBUTES[name]["standard_name"],) for name in ("ugosa", "vgosa", "ugos", "vgos")}
DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")
_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "km": 1e3} | dict.fromkeys(["ft", "foot", "feet"], 0.3048)
_ANGLES = {"degree": 1.0, "degrees": 1.0, "deg": 1.0, "°": 1.0} | dict.fromkeys(
    ["rad", "radian", "radians"], 180 / np.pi
)
# Factors to the unit that xmiost uses, which comes first.
UNITS: dict[str, dict[str, float]] = {
    "m": _LENGTHS,
    "km": {unit: factor / 1e3 for unit, factor in _LENGTHS.items()},
    "m s-1": {f"{unit}/s": factor for unit, factor in _LENGTHS.items()} | dict.fromkeys(["knot", "knots"], 1852 / 3600),
    "degree": _ANGLES,
}


def simplify(name: object) -> str:
    """A name without its letter case, spaces or hyphens."""
    return re.sub(r"[\s-]+", "_", str(name).strip().lower())


def base_name(name: object) -> str:
    """The same, and without its netCDF group."""
    return simplify(str(name).rpartition("/")[2])


def is_known(name: str) -> bool:
    return name in ("variable", "value", *DATE_PARTS[:3]) or any(name in names for names in NAMES.values())


def unit_factor(given: str, wanted: str) -> float | None:
    """The factor from one unit to another, however the first is spelled; None if there is none."""
    unit = given.strip().lower()
    for pattern, short in (("met(er|re)s?", "m"), ("centi", "c"), ("milli", "m"), ("kilo", "k"), ("sec(ond)?s?", "s"),
                           (r"\s*(per|/)\s*", "/"), (r"[\s.*]*s(\^|\*\*)?(-1|⁻¹)", "/s")):  # fmt: skip
        unit = re.sub(pattern, short, unit)
    return UNITS[wanted].get(unit)
