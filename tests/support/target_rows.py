"""Targets that are ready to be exported or scored."""

import numpy as np
import shapely

from rooftrace.export import export
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.drawn import Drawn, OutlineMeasurer
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.run import Pipeline
from rooftrace.review import marking
from rooftrace.review.project import Project
from rooftrace.table import Table, objects
from rooftrace.workflows.analysis import SettingsChoice, open_analysis, results_of
from support.drawn import L_SHAPE, run

NOTES = ['école, "Ελλάδα"; школа 学校 학교', "=1+2", "<b>bold</b> & <img src=x>", "-5 m"]


def results_for(image):
    """Return the classic preset's targets in an image, ready to be exported."""
    analysis = open_analysis(image, SettingsChoice("classic"))
    return analysis.results(analysis.detect(Pipeline(analysis.scene)), "all")


def three_buildings(scene):
    """Return the rows of two flat buildings and a peaked one, and of a fourth target that has no height."""
    outlines = [
        L_SHAPE,
        shapely.box(70, 5, 110, 45) - shapely.box(80, 15, 90, 25),
        shapely.box(70, 60, 110, 80),
        shapely.box(5, 70, 20, 90),
    ]
    rows = Table.of_rows(OutlineMeasurer(scene, make_settings()).rows([Drawn(outline, {}) for outline in outlines]))
    heights = {"height_m": np.array([5, 6, 4, np.nan]), "ridge_height_m": np.array([5, 6, 7, np.nan])}
    rows = rows.adding(method=objects(["drawn"] * 4), status=objects(["missed"] * 4))
    return rows.adding(target_id=np.arange(1, 5), roof=objects(["flat", "flat", "peaked", None]), **heights)


def reviewed(image, which="all"):
    """Return an image's results, with a note on each of its first four targets and a verdict on three."""
    scene = Scene(image)
    project = Project.new(scene, make_settings("classic"))
    project.review.set_targets(run(scene).targets)
    for number, note in zip(project.review.rows()["target_id"].tolist(), NOTES, strict=False):
        marking.set_note(project, project.review.numbered([number]), note)
        marking.set_status(project, project.review.numbered([number]), ["correct", "false", "unsure", ""][number - 1])
    project.close(discard=True)
    return results_of(scene, project.settings, project.review, which)


def written(results, path):
    """Export the results to `path`, and return that path."""
    export(results, [path])
    return path
