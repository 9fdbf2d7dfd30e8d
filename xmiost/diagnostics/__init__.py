"""Scores, spectra and statistics of any map."""
