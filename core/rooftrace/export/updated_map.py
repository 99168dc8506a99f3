"""The user's map with the accepted changes of a comparison made in it, and all else as it was."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rooftrace.changes.map_edits import map_edits
from rooftrace.errors import RooftraceError, unknown_name
from rooftrace.export import export
from rooftrace.export.edited_map import check_ending, edited_copy, edits_alone, needs_a_place_on_earth
from rooftrace.export.outputs import check_output
from rooftrace.export.results import Results
from rooftrace.files.writing import real_path
from rooftrace.imagery.scene import Scene
from rooftrace.review.kinds import is_accepted, is_change
from rooftrace.table import Table

DEMOLISHED = "demolished"
_ACCEPTED = ("confirmed", "all")


@dataclass(frozen=True)
class MapUpdate:
    """Which files to make of the user's map and the accepted changes."""

    path: Path | None = None  # the whole map, with the changes made
    changes_path: Path | None = None  # only the features that are added, altered or deleted
    accept: str = "confirmed"  # or "all"
    flag_gone: str | None = None  # "FIELD" or "FIELD=VALUE", to set that in a demolished building and keep it

    @property
    def paths(self) -> list[Path]:
        """The files that are asked for."""
        return [path for path in (self.path, self.changes_path) if path]

    @property
    def flag(self) -> dict[str, str] | None:
        """The field that a demolished building gets, and its value."""
        if self.flag_gone is None:
            return None
        name, has_value, value = self.flag_gone.partition("=")
        return {name.strip(): value if has_value else DEMOLISHED}

    def check(self, scene: Scene, inputs: Sequence[Path], *, has_map: bool, other_outputs: Sequence[Path] = ()) -> None:
        """Refuse, before any long work, what could not be written."""
        if self.paths and self.accept not in _ACCEPTED:
            problem = unknown_name("choice of changes", self.accept, _ACCEPTED)
            raise RooftraceError(f"{problem}; use {' or '.join(_ACCEPTED)}")
        if self.flag and ("" in self.flag or not self.paths):
            raise RooftraceError("--flag-gone needs a field's name, and --updated-map or --map-changes")
        for number, path in enumerate(self.paths):
            if not has_map:
                raise RooftraceError(f"{path}: there is no map to update, since the earlier date is an image")
            check_ending(path)
            if real_path(path) in map(real_path, [*other_outputs, *self.paths[:number]]):
                raise RooftraceError(f"{path}: is named for two outputs; give the updated map a name of its own")
            check_output(path, [*scene.files, *inputs])


def save_map(results: Results, rows: Table, update: MapUpdate, tables: Sequence[Path] = ()) -> list[str]:
    """Write the files of an update, and the results to `tables`, all or none. Return what the user should know.

    `rows` are all the rows of the comparison.
    """
    comparison = results.comparison
    user_map = comparison.user_map if comparison else None
    update.check(results.scene, results.inputs, has_map=user_map is not None, other_outputs=tables)
    if not (comparison and user_map and update.paths):
        return export(results, tables)
    is_made = is_accepted(rows, unreviewed=update.accept == "all")
    edits, remarks = map_edits(user_map, comparison.offset, rows.take(is_made), update.flag)
    if waiting := int((is_change(rows) & ~is_made).sum()):
        remarks.append(f"{waiting} changes are not made in it; confirm them, or accept all")
    georeference = results.scene.georeference
    outputs = []
    for make_output, path in ((edited_copy, update.path), (edits_alone, update.changes_path)):
        if path:
            crs = georeference.crs if georeference and needs_a_place_on_earth(path, user_map.crs) else user_map.crs
            outputs.append(make_output(user_map.layer, edits, path, crs))
    return export(results, tables, outputs) + [f"{update.paths[0].name}: {remark}" for remark in remarks]
