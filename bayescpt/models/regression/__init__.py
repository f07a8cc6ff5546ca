"""Regression, for one series of measurements."""
