"""The live view: a web page of a running node."""
