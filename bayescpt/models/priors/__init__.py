"""Priors of hyperparameters."""
