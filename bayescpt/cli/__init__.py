"""The ``bayescpt`` command."""

from bayescpt.cli.app import main

__all__ = ["main"]
