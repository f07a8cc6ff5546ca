"""A user's own PyMC model of counts."""
