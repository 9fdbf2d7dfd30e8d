"""The experiment of Ubelmann et al. 2021: a SKIM-like radar beside five altimeters."""

import numpy as np
import xarray as xr

from .. import simulate
from ..formats.observations import combine
from ..io.grid import make_grid
from .figure import Figure

MISSIONS = ["j3", "j3n", "s3a", "s3b", "al"]
WINDOW, MAPPED = ("2012-03-09", "2012-05-02"), ("2012-03-21", "2012-04-20")


def _inertial(maps: xr.Dataset, truth: xr.Dataset) -> float:
    """The share of the variance recovered at 0.9 to 1.8 clockwise turns a day, around the inertial frequency."""
    spectra = maps.fillna(0).spectral.score_by_frequency(truth, variable="u").sel(frequency=slice(-1.8, -0.9)).sum()
    return float(100 * (1 - spectra.psd_diff / spectra.psd_ref))


def doppler() -> dict[str, Figure]:
    """quasi-geostrophic turbulence of 10 cm under a wind-forced slab layer"""
    box = make_grid((-41, -27), (35, 45), WINDOW)
    ocean = simulate.quasigeostrophic(box, amplitude=0.1, radius=25) + simulate.slab_layer(box)
    tracks = simulate.sample(ocean, simulate.tracks(MISSIONS, box), noise=0.03)
    radials = simulate.sample(ocean, simulate.doppler(box, interval=0.7), noise=0.07, seed=1)
    grid, hourly = make_grid((-39, -29), (36, 44), MAPPED), make_grid((-39, -29), (36, 44), MAPPED, step=0.5, freq="2h")
    sources = {"both": combine([tracks, radials]), "altimetry": tracks, "Doppler": radials}
    solutions = {name: observations.miost.fit(grid) for name, observations in sources.items()}
    truth, fast = ocean.to_grid(grid), ocean.to_grid(hourly)
    figures = {
        "inertial": Figure(
            "near-inertial variance recovered: MIOST",
            _inertial(solutions["both"].to_grid(hourly), fast),
            "%",
            "about 50 %",
        ),
        "basic": Figure(
            "the same for the basic method", _inertial(radials.duacs.map_currents(hourly), fast), "%", "none"
        ),
    }
    for name, paper in (("altimetry", "110 km"), ("both", "90 km"), ("Doppler", "worse than both")):
        maps = solutions[name].to_grid(grid)
        scales = [
            maps.spectral.score_by_wavelength(truth, variable=variable).resolution for variable in ("ugosa", "vgosa")
        ]
        error = np.sqrt(((maps.ugosa - truth.ugosa) ** 2 + (maps.vgosa - truth.vgosa) ** 2).mean() / 2)
        figures[f"resolution_{name}"] = Figure(
            f"resolution of geostrophic currents: {name}", float(np.mean(scales)), "km", paper
        )
        figures[f"error_{name}"] = Figure(f"their rms error: {name}", 100 * float(error), "cm/s")
        figures[f"height_{name}"] = Figure(
            f"rms error of sea level: {name}", 100 * float((maps.sla - truth.sla).std()), "cm"
        )
    return figures
