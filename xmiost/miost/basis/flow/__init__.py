"""Elements that follow the flow: the currents of a first solve, trajectories in them, and eddy dynamics."""
