"""The program's entry: the window, or one command."""

import atexit
import gc
import sys
from importlib.metadata import version
from pathlib import Path

import typer

from rooftrace.environment import own_environment
from rooftrace.errors import RooftraceError
from rooftrace_app.cli.commands import app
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
            print(f"rooftrace {version('rooftrace')}")
        elif not arguments or (len(arguments) == 1 and arguments[0] not in commands and arguments[0][:1] != "-"):
            from rooftrace_app.shell.launch import launch

            sys.exit(launch(Path(arguments[0]) if arguments else None))
        else:
            gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
            # A console in a legacy code page cannot show every file name, nor a sign such as ×.
            getattr(sys.stdout, "reconfigure", dict)(errors="backslashreplace")
            sys.exit(app(arguments, prog_name="rooftrace", standalone_mode=False))
    except (RooftraceError, typer.TyperException) as error:
        message = error.format_message() if isinstance(error, typer.TyperException) else error
        say(f"rooftrace: {message}")
        sys.exit(2)
