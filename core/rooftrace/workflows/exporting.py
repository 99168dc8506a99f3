"""An export from an open project. The buildings that it lists keep their ids from then on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rooftrace.changes.comparison import Comparison
from rooftrace.export.columns import target_columns
from rooftrace.export.meanings import meaning_of
from rooftrace.export.profiles import Profile
from rooftrace.export.updated_map import MapUpdate, save_map
from rooftrace.imagery.scene import Scene
from rooftrace.review.kinds import is_accepted
from rooftrace.review.navigation import same_buildings
from rooftrace.review.project import Project
from rooftrace.review.provenance import PROVENANCE_COLUMNS, with_provenance
from rooftrace.table import Table, repeated
from rooftrace.workflows.analysis import results_of
from rooftrace.workflows.comparing import comparison_results
from rooftrace.workflows.delivery import CountRequest, Delivery

# What can be exported, besides the `CHOICES` of targets.
SOME_ROWS = "some rows"
COMPARISON = "comparison"
CHANGES_ONLY = "changes only"
UPDATED_MAP = "updated map"
MAP_CHANGES = "map changes"
MAP_CHOICES = (UPDATED_MAP, MAP_CHANGES)


class ExportRequest(NamedTuple):
    """What the analyst asks to have written."""

    path: Path
    which: str = "not-rejected"
    rows: Table | None = None  # with `SOME_ROWS`: targets or changes, as they were when they were chosen
    decimal_comma: bool = False
    spreadsheet: bool = False
    flag_gone: str | None = None  # as in `MapUpdate`
    profile: Profile | None = None
    counting: CountRequest | None = None

    @property
    def needs_comparison(self) -> bool:
        """Whether its rows are those of a comparison."""
        return "change" in self.rows if self.rows else self.which in (COMPARISON, CHANGES_ONLY, *MAP_CHOICES)

    @property
    def map_update(self) -> MapUpdate:
        """The update that one of `MAP_CHOICES` stands for."""
        if self.which == UPDATED_MAP:
            return MapUpdate(path=self.path, flag_gone=self.flag_gone)
        return MapUpdate(changes_path=self.path, flag_gone=self.flag_gone)

    def delivery(self, scene: Scene, inputs: Sequence[Path]) -> Delivery:
        """Return the outputs of any other choice. Raises with the cause if they could not be written."""
        return Delivery.prepare(scene, [self.path], inputs, self.profile, self.counting)


class PreparedExport(NamedTuple):
    """An export that no longer needs the project."""

    summary: str  # such as "12 rows"
    write: Callable[[], list[str]]  # for any thread; it returns notices


def prepare_export(
    request: ExportRequest,
    project: Project,
    scene: Scene,
    inputs: Sequence[Path],
    comparison: Comparison | None = None,
    changes: Table | None = None,
    figures: Mapping[str, str] | None = None,
) -> PreparedExport:
    """Take what a request needs from the project, and save the ids. `changes` are the rows of the `comparison`."""
    if request.needs_comparison:
        assert comparison and changes is not None
        changes = with_provenance(project.keep_ids(changes), project.review)
        changes_only = request.which == CHANGES_ONLY
        results = comparison_results(comparison, changes, project.settings, inputs, changes_only=changes_only)
    else:
        project.keep_ids(project.review.rows())
        results = results_of(scene, project.settings, project.review, "all" if request.rows else request.which, inputs)
    results = replace(
        results,
        decimal_comma=request.decimal_comma,
        spreadsheet=request.spreadsheet,
        figures={**results.figures, **(figures or {})},
        fields=project.state.fields,
        analyst=project.analyst,
    )
    if request.rows:
        chosen = np.isin(results.rows["target_id"], same_buildings(request.rows, results.rows))
        results = replace(results, rows=results.rows.take(chosen), figures=results.figures | {"Targets listed": "some"})
    if request.which in MAP_CHOICES:
        write = partial(save_map, results, results.rows, request.map_update)
        return PreparedExport(f"{is_accepted(results.rows).sum():,} changes", write)
    return PreparedExport(f"{len(results.rows):,} rows", lambda: request.delivery(scene, inputs).write(results))


def field_meanings(project: Project, scene: Scene, rows: Table) -> dict[str, str]:
    """Return what each column holds that an export of these rows can have, by its name."""
    sample = rows.take(slice(1))
    if "map_fields" in rows:
        names = {name: "" for fields in rows["map_fields"] for name in fields or ()}
        sample = sample.adding(map_fields=repeated(names, len(sample)))
    sample = sample.adding(**dict.fromkeys(("rooftrace_id", *PROVENANCE_COLUMNS), np.zeros(len(sample))))
    return {column.name: meaning_of(column).text for column in target_columns(scene, sample, project.state.fields)}
