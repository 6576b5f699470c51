"""Learned tracking-area lists, after Moysen and García-Lozano. See docs/learned.md."""

from optimizer.learned.training import build

__all__ = ["build"]
