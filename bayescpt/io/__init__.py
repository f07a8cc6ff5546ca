"""Readers for events, windows and areas, and a writer for tables."""

from bayescpt.io.areas import read_areas
from bayescpt.io.events import read_events
from bayescpt.io.window import read_window
from bayescpt.results.writing import write_csv

__all__ = ["read_areas", "read_events", "read_window", "write_csv"]
