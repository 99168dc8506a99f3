"""What the command line prints. Results go to standard output, and all else to standard error."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rooftrace.files.plain_names import readable


@contextmanager
def progress_bar(title: str) -> Iterator[Any]:
    """Yield a function that reports the share done and the present step. Only a terminal shows the bar."""
    if not sys.stderr.isatty():
        yield lambda share, step: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(title), total=1)
        yield lambda share, step: bar.update(task, completed=share, description=escape(f"{title}: {step:20}"))


def say(line: str) -> None:
    """Print one line on standard error."""
    print(readable(line), file=sys.stderr)


def warn(notices: list[str]) -> None:
    """Print each notice as a warning on standard error."""
    for notice in notices:
        say(f"warning: {notice}")


def show(content: dict[str, Any], as_json: bool) -> None:
    """Print a result as JSON, or as names and values in two columns."""
    if as_json:
        # JSON has no NaN.
        print(json.dumps(json.loads(json.dumps(content), parse_constant=lambda name: None), indent=2))
    else:
        width = max(map(len, content)) + 2
        print("\n".join(f"{name:{width}}{value}" for name, value in content.items()))
