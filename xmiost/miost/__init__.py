"""Multiscale inversion of ocean surface topography (Ubelmann et al. 2021, Ballarotta et al. 2023)."""
