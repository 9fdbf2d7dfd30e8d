"""Runs from files to products, as `xmiost map` makes them: settings, the run folder, and execution."""
