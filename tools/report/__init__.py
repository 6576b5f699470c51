"""A result as text and as a web page."""
