"""Files in and out, and the schemas of observations, grids and maps."""
