"""Readers for events and windows."""

from bayescpt.io.events import read_events
from bayescpt.io.window import read_window

__all__ = ["read_events", "read_window"]
