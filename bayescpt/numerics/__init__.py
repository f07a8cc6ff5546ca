"""Sparse Gaussian fields and the integrals over them. Knows no data, file or plot."""
