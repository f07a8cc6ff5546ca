"""Segment models: their terms and priors, the scores they give, and their PyMC form."""
