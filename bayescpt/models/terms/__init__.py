"""Gaussian effects in space and time, from which models of counts are built."""
