"""Writing a set of outputs, each with the files that go with it. All of them are replaced, or none."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.export import geopackage
from rooftrace.export.companions import add_companions, check_companions
from rooftrace.files.writing import Replacement, check_writable, reporting
from rooftrace.vectors.writing.geopackage_merge import holds_only, merge_into


class Output(NamedTuple):
    """A file to be written."""

    path: Path
    write: Callable[[Path], list[str]]  # is given a scratch path of the same name, and returns notices
    layer: str = geopackage.LAYER  # what it replaces in a GeoPackage that exists


def check_output(path: Path, inputs: Sequence[Path]) -> None:
    """Refuse a file that could not be written, or that would harm one of the inputs."""
    check_writable(path, inputs)
    check_companions(path, inputs)


def write_outputs(outputs: Sequence[Output], inputs: Sequence[Path]) -> list[str]:
    """Write the outputs, never over one of the inputs, and return what the user should know of them."""
    for output in outputs:
        check_output(output.path, inputs)
    notices = []
    with Replacement(inputs) as replacement:
        for output in outputs:
            try:
                with reporting(output.path):
                    notices += _write(output, replacement, inputs)
            except (ValueError, RuntimeError) as error:  # the second is how GDAL reports a full disk
                raise RooftraceError(f"{output.path}: cannot be written: {cause_of(error)}") from error
    return notices


def _write(output: Output, replacement: Replacement, inputs: Sequence[Path]) -> list[str]:
    path = output.path
    scratch = replacement.scratch_for(path)
    if path.suffix.lower() == ".gpkg" and geopackage.holds_a_database(path):
        database = replacement.hold(geopackage.locked(path))
        notices = output.write(scratch)
        merged = scratch
        if not (holds_only(database, output.layer) and geopackage.takes_any_page_size(database)):
            merged = scratch.with_name("merged")
            geopackage.copy_database(database, merged)
            notices += [f"{path.name}: {notice}" for notice in merge_into(merged, scratch, output.layer)]
        replacement.change_in_place(path, partial(geopackage.copy_database, merged, database))
        return notices
    notices = output.write(scratch)
    add_companions(path, scratch, replacement, inputs)
    return notices
