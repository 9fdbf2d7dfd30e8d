"""Speed, memory and skill. docs/figures.md gives the current values and their targets."""
