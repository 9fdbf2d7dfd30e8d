"""Simulated oceans and the instruments that observe them.

An instrument gives points over the box and period of a grid, and :func:`sample` measures a truth there.

>>> import xmiost
>>> grid = xmiost.make_grid(lon=(-60, -50), lat=(30, 40), time=("2020-01-01", "2020-01-31"))
>>> points = xmiost.simulate.tracks(["j3", "s3a"], grid)
>>> observations = xmiost.simulate.sample(xmiost.simulate.GaussianEddies(), points, noise=0.03)
"""

from .eddies import GaussianEddies, RossbyWaves
from .instruments import doppler, drifters, leads, sample, swath
from .ocean import Ocean
from .orbits import ORBITS, Orbit, tracks
from .quasigeostrophic import quasigeostrophic
from .waves import EquatorialWaves, slab_layer

__all__ = [
    "ORBITS",
    "EquatorialWaves",
    "GaussianEddies",
    "Ocean",
    "Orbit",
    "RossbyWaves",
    "doppler",
    "drifters",
    "leads",
    "quasigeostrophic",
    "sample",
    "slab_layer",
    "swath",
    "tracks",
]
