"""Laplace approximations and hyperparameter integration. Knows no file or plot."""
