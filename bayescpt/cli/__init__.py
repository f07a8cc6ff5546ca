"""The ``bayescpt`` command."""

from bayescpt.cli.app import main, run

__all__ = ["main", "run"]
