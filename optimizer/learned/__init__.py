"""Learned tracking-area lists, after Moysen and García-Lozano. See docs/schemes/learned.md."""

from optimizer.learned.training import build

__all__ = ["build"]
