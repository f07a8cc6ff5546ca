"""Changes in continuous time: costs, optima, cross-validation and the posterior."""
