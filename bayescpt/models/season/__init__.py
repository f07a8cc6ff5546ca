"""Cycles of the calendar, which the segments of a series share."""
