"""Readers for events, windows and areas, and a writer for tables."""

from bayescpt.io.events import read_events
from bayescpt.io.outlines import read_areas, read_window
from bayescpt.results.writing import write_csv

__all__ = ["read_areas", "read_events", "read_window", "write_csv"]
