"""Where the elements lie: lattices, coasts and the flow; and their values at observations and on grids."""
