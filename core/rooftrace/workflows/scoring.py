"""Scoring detection on one image against a reference, without a window."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rooftrace.errors import RooftraceError
from rooftrace.evaluation.reference import Reference, read_reference
from rooftrace.evaluation.scores import judge
from rooftrace.evaluation.sweeps import choose_sweep, sweep
from rooftrace.files.sources import files_of
from rooftrace.imagery.vector_files import layer_names
from rooftrace.pipeline.run import Detection
from rooftrace.review.marks import survey_of
from rooftrace.workflows.analysis import Analysis


@dataclass(frozen=True)
class Scoring:
    """Everything is read and checked before the detection, which is the slow part."""

    analysis: Analysis
    reference: Reference
    curve: str | None  # the limit that precision and recall are swept over
    plot: Path | None

    @classmethod
    def prepare(
        cls,
        analysis: Analysis,
        reference: Path,
        *,
        area: Path | None,
        layers: Sequence[str],
        curve: str | None,
        plot: Path | None,
    ) -> "Scoring":
        """`layers` are the reference's and then the area's. One alone goes to the file that has it."""
        if len(layers) > 1 + bool(area):
            raise RooftraceError("--layer is given more often than there are files to choose layers in")
        reference_layer, area_layer = (*layers, None, None)[:2]
        if area and len(layers) == 1 and layers[0].lower() not in map(str.lower, layer_names(reference)):
            reference_layer, area_layer = None, reference_layer
        if area:
            analysis.limit_to(area, area_layer)
        buildings = read_reference(reference, analysis.scene, reference_layer)
        analysis.inputs += files_of(reference)
        analysis.file_notices += buildings.notices
        if plot:
            from rooftrace.export.plot import check_plot

            check_plot(plot, [*analysis.scene.files, *analysis.inputs])
        return cls(analysis, buildings, choose_sweep(analysis.settings, curve) if curve or plot else None, plot)

    def scores(self, detection: Detection) -> dict[str, Any]:
        """For a curve, the detection must have kept its rejected candidates."""
        survey = survey_of(self.analysis.review)
        scores = judge(detection, self.reference, survey).scores
        if self.curve:
            scores["curve"] = sweep(detection, self.reference, survey, self.curve)
            if self.plot:
                from rooftrace.export.plot import write_curve

                write_curve(scores["curve"], self.curve, self.plot)
        return scores
