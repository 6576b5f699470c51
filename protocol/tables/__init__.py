"""The optimizer's tables: their file, and what their sections mean to a node."""
