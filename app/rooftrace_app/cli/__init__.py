"""The command line."""

from rooftrace_app.cli.commands import app
from rooftrace_app.cli.entry import main

__all__ = ["app", "main"]
