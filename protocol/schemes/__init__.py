"""What the two halves of a scheme say to each other."""
