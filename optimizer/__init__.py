"""Offline planning."""
