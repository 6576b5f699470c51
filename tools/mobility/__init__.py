"""Generated cells, moves and calls."""
