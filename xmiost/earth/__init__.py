"""The planet: constants, geometry, geostrophy and land. Imports nothing else of xmiost."""
