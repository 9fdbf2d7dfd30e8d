"""Pictures of maps, tracks and diagnostics. Each takes ``ax=`` and returns the axes."""

from .diagnostics.plots import dispersion, gain, map, resolution, spectra, tracks

__all__ = ["dispersion", "gain", "map", "resolution", "spectra", "tracks"]
