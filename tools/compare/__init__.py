"""Several schemes on the same moves and calls."""
