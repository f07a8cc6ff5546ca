"""The functions that a user calls: each joins data, a model and a search."""
