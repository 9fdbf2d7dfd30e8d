"""From observations as read to observations as inverted."""
