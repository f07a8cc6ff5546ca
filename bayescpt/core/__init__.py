"""What everything else builds on: errors, notes, types and the protocols of a search."""
