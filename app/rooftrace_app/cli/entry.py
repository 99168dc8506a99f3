"""The program's entry: the window, or one command."""

import atexit
import gc
import os
import sys
from pathlib import Path

import typer

from rooftrace.environment import own_environment
from rooftrace.errors import RooftraceError
from rooftrace.files.access import refusals_reported
from rooftrace.version import VERSION
from rooftrace_app.cli.commands import app
from rooftrace_app.cli.interrupts import ended_by_interrupt
from rooftrace_app.cli.terminal import say

# Importing and compiling make a million objects that stay, and Python would look through them all again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


@own_environment()
def main() -> None:
    """Open the window or run one command. On bad input, exit with status 2 and one line that names the cause."""
    atexit.register(gc.freeze)  # to collect the libraries' objects on the way out would take a second
    arguments = sys.argv[1:]
    commands = [command.callback.__name__ for command in app.registered_commands if command.callback]
    try:
        if arguments == ["--version"]:
            print(f"rooftrace {VERSION}")
        elif not arguments or (arguments[0] not in commands and _are_inputs(arguments)):
            from rooftrace_app.shell.launch import launch

            sys.exit(launch([Path(argument) for argument in arguments]))
        else:
            gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
            # A console in a legacy code page cannot show every file name, nor a sign such as ×.
            getattr(sys.stdout, "reconfigure", dict)(errors="backslashreplace")
            with ended_by_interrupt(), refusals_reported():
                sys.exit(app(arguments, prog_name="rooftrace", standalone_mode=False))
    except (RooftraceError, typer.TyperException) as error:
        message = error.format_message() if isinstance(error, typer.TyperException) else error
        say(f"rooftrace: {message}")
        sys.exit(2)


def _are_inputs(arguments: list[str]) -> bool:
    """Return whether the arguments name one input, or several sheets, and not a flag or a mistyped command."""
    return not arguments[0].startswith("-") if len(arguments) == 1 else all(map(os.path.exists, arguments))
