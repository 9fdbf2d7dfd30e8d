"""Cutting a domain into tiles, running a method on each and blending the results."""
