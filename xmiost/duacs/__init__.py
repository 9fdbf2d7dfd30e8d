"""Local optimal interpolation (Ducet et al. 2000) and radial least squares."""
