"""What a base station and the core say to each other."""
