"""The command `doctor`."""

from pathlib import Path
from typing import Annotated

import typer


def doctor(
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the report here, to send.")] = None,
) -> None:
    """Check this install, and say what is wrong with it."""
    from rooftrace_app.doctor.report import examine

    raise typer.Exit(examine(out))
