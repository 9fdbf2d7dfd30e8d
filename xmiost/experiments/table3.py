"""The experiments of Ballarotta et al. 2023, table 3. SARAL is withheld, and a fifth of the drifters."""

import numpy as np
import xarray as xr

from .. import simulate
from ..formats.observations import combine
from ..io.grid import as_grid, make_grid
from ..miost.components import Geostrophy, LargeScale, PassBias
from ..prepare.drifters import correct_drifters
from .figure import Figure

MISSIONS = ["j3", "c2", "s3a", "s3b", "h2b", "al"]
WINDOW, MAPPED = ("2019-01-01", "2019-03-22"), ("2019-01-21", "2019-03-01")


def _altimetry(ocean: simulate.Ocean, box: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    return simulate.sample(ocean, simulate.tracks(MISSIONS, box), noise=0.03).altimetry.split("al")


def _energetic() -> tuple[simulate.Ocean, xr.Dataset, xr.Dataset]:
    box = make_grid((-58, -42), (32, 44), WINDOW)
    return simulate.quasigeostrophic(box), box, make_grid((-55, -45), (34, 42), MAPPED)


def _change(
    maps: xr.Dataset, reference: xr.Dataset, withheld: xr.Dataset, band: tuple[float, float] | None = None
) -> xr.DataArray:
    return maps.altimetry.gain(reference, withheld, by=None, band=band).gain


def mesoscale() -> dict[str, Figure]:
    """MIOST against DUACS, in quasi-geostrophic turbulence of 20 cm"""
    ocean, box, grid = _energetic()
    tracks, withheld = _altimetry(ocean, box)
    miost, duacs = tracks.miost.map(grid), tracks.duacs.map(grid, error=False)
    return {
        "all": Figure("change of error variance, all scales", float(_change(miost, duacs, withheld)), "%", "-10.2 %"),
        "band": Figure(
            "change of error variance, 65-500 km", float(_change(miost, duacs, withheld, (65, 500))), "%", "-9.9 %"
        ),
    }


def drifters() -> dict[str, Figure]:
    """100 drifters added to the altimeters, in the same ocean with wind-driven currents"""
    ocean, box, grid = _energetic()
    tracks, flow = _altimetry(ocean, box)[0], ocean + simulate.slab_layer(box)
    buoys = correct_drifters(simulate.sample(flow, simulate.drifters(flow, box), noise=0.03))
    used, withheld = buoys.altimetry.split()
    change = _change(combine([tracks, used]).miost.map(grid), tracks.miost.map(grid), withheld)
    papers = {"u": "-1.5 %", "v": "-0.7 %"}
    return {
        name: Figure(
            f"change of error variance of {name}, on withheld buoys", float(change.sel(variable=name)), "%", paper
        )
        for name, paper in papers.items()
    }


def equator() -> dict[str, Figure]:
    """the wave components, in Rossby waves with Matsuno's modes and instability waves"""
    ocean, box = simulate.RossbyWaves(0.1) + simulate.EquatorialWaves(), make_grid((196, 224), (-12, 12), WINDOW)
    tracks, withheld = _altimetry(ocean, box)
    grid = make_grid((200, 220), (-8, 8), MAPPED, step=0.25, freq="12h")
    without = [Geostrophy(), LargeScale(), LargeScale(timescale=4), PassBias()]
    maps = {"waves": tracks.miost.map(grid), "plain": tracks.miost.map(grid, components=without)}
    band = make_grid((200, 220), (-5, 5), MAPPED, step=1, freq="12h")

    def fast(field: xr.Dataset) -> float:
        psd = field.sel(band.coords).spectral.wavenumber_frequency().psd
        return float(psd.sel(frequency=slice(1 / 7.5, 1 / 3.7), wavenumber=slice(-1 / 2000, 1 / 2000)).sum())

    truth = fast(ocean.to_grid(band, currents=False))
    return {
        "waves": Figure(
            "change of error variance with the waves",
            float(_change(maps["waves"], maps["plain"], withheld)),
            "%",
            "-3.0 %",
        ),
        "miost": Figure(
            "energy at 4-7 days beyond 2,000 km, over the truth's: MIOST",
            100 * fast(maps["waves"]) / truth,
            "%",
            "peaks resolved",
        ),
        "duacs": Figure(
            "the same for DUACS", 100 * fast(tracks.duacs.map(band, error=False)) / truth, "%", "filtered out"
        ),
    }


def arctic() -> dict[str, Figure]:
    """leads under ice north of 75N"""
    ocean, box = simulate.RossbyWaves(0.08), make_grid((-180, 180), (70, 90), WINDOW, step=1)
    tracks = _altimetry(ocean, make_grid((-180, 180), (70, 75), WINDOW, step=1))[0]
    leads = simulate.sample(ocean, simulate.leads(box), noise=0.04, seed=1)
    grid = make_grid((-180, 180), (76, 88), MAPPED, step=(1, 0.25), freq="5D")
    truth, figures = ocean.to_grid(grid, currents=False).sla, {}
    sea, area = xr.DataArray(as_grid(grid).points.sea, dims=truth.dims[1:]), np.cos(np.radians(grid.latitude))
    for name, observations in (("with", combine([tracks, leads])), ("without", tracks)):
        maps = observations.miost.map(grid).sla
        error, signal = (float((field**2).weighted(area * sea).mean()) for field in (maps.fillna(0) - truth, truth))
        figures[f"mapped_{name}"] = Figure(
            f"ice-covered area mapped, {name} leads",
            100 * float(maps.notnull().weighted(area * sea).mean()),
            "%",
            "gap-free" if name == "with" else "a gap",
        )
        figures[f"explained_{name}"] = Figure(f"its variance explained, {name} leads", 100 * (1 - error / signal), "%")
    return figures
