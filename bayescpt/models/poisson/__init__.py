"""Poisson processes in continuous time."""
