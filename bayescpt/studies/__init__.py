"""Simulators for the published designs."""
