"""Makes table files from observations."""
