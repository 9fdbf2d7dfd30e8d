"""Plan the tiles, solve each into a piece, and blend the pieces. Nothing here knows either method."""
