"""The prior of a tile: its statistics, the laws that turn them into parameters, and learning."""
