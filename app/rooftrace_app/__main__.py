"""Start the program. Nothing here needs a library, so that a damaged install can still say what is wrong."""

import ctypes
import os
import sys
from pathlib import Path


def main() -> None:
    """Run the command line. If a library is missing, name it and exit with status 2, or let `doctor` report."""
    has_console = sys.stderr is not None
    if not has_console:  # started from Windows' menu
        sys.stdout = sys.stderr = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115
    try:
        from rooftrace_app.cli import main as run_command_line
    except Exception as error:  # a damaged library can fail in any way
        if sys.argv[1:2] != ["doctor"]:
            _stop(error, has_console)
        from rooftrace_app.doctor.report import main as run_doctor

        sys.exit(run_doctor(sys.argv[2:]))
    try:
        run_command_line()
    except ImportError as error:
        _stop(error, has_console)


def _stop(error: Exception, has_console: bool) -> None:
    from rooftrace.errors import cause_of

    message = f"a library cannot be loaded: {cause_of(error)}; `rooftrace doctor` checks the install"
    print(f"rooftrace: {message}", file=sys.stderr)
    if sys.platform == "win32" and not has_console:
        ctypes.windll.user32.MessageBoxW(None, message, "Rooftrace", 0)
    sys.exit(2)


if __name__ == "__main__":
    main()
