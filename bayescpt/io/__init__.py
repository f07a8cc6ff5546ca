"""Readers for events and windows, and a writer for tables."""

from bayescpt.io.events import read_events
from bayescpt.io.window import read_window
from bayescpt.io.writing import write_csv

__all__ = ["read_events", "read_window", "write_csv"]
