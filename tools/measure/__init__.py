"""`idlemode measure`: the signalling in a capture, counted as a run counts its own."""
