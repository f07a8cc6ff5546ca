"""Autoregressions for a network of stations."""
