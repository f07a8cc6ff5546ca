"""Searches over segmentations. A search sees only the scores of intervals, never a model."""
