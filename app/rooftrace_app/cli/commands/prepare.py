"""The command `prepare`."""

from collections.abc import Callable
from typing import Annotated

import typer

from rooftrace.errors import RooftraceError
from rooftrace_app.cli.terminal import progress_bar, say

_TITLE = "Preparing Rooftrace for this computer"
_KERNELS_SHARE = 0.8  # of the time


def prepare(
    window: Annotated[bool, typer.Option("--window", help="Show the progress in a window.")] = False,
) -> None:
    """Compile the methods for this computer now, so that no later start waits."""
    if window:
        from rooftrace_app.shell.progress import run_with_progress

        run_with_progress(_TITLE, _prepare)
    else:
        with progress_bar(_TITLE) as report:
            _prepare(report)
    say("Rooftrace is ready.")


def _prepare(report: Callable[[float, str], None]) -> None:
    from rooftrace.compute.preparation import compile_all
    from rooftrace_app.doctor.report import findings_of

    compile_all(lambda share: report(_KERNELS_SHARE * share, "compiling"))
    # These two checks load all that a start loads, which leaves Python's bytecode on the disk.
    for share, check, step in ((_KERNELS_SHARE, "libraries", "loading libraries"), (0.93, "sample", "trying a sample")):
        report(share, step)
        for finding in findings_of(check):
            if finding.verdict == "FAILED":
                raise RooftraceError(f"{finding.text}; `rooftrace doctor` checks the install")
    report(1, "done")
