"""The additive model of GAM-PELT, for a network of stations."""
