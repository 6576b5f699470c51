"""Whole jobs, from their options to their files, for the command line and for Python."""
