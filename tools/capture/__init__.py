"""Records and explains messages."""
