"""The commands. Heavy libraries load inside the commands, so that `--help` and the window come at once."""

import typer

from rooftrace_app.cli.commands import (
    batch,
    check,
    compare,
    detect,
    doctor,
    evaluate,
    heights,
    info,
    prepare,
    teach,
    trace,
)

app = typer.Typer(
    help="Find buildings in aerial photographs. `rooftrace [IMAGE | PROJECT]` opens the workstation.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(detect.detect)
app.command()(compare.compare)
app.command()(trace.trace)
app.command()(heights.heights)
app.command()(batch.batch)
app.command()(evaluate.evaluate)
app.command()(check.check)
app.command()(teach.teach)
app.command()(info.info)
app.command()(doctor.doctor)
app.command()(prepare.prepare)
