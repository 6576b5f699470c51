"""The public Python API of idlemode."""
