"""Scoring detection on one image against a reference, without a window."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rooftrace.evaluation.curves import choose_curve_setting, precision_recall_curve
from rooftrace.evaluation.reference import Reference
from rooftrace.evaluation.scores import evaluate_detection, offset_scores
from rooftrace.pipeline.detection import Detection
from rooftrace.workflows.analysis import Analysis


@dataclass(frozen=True)
class Scoring:
    """The inputs for scoring one image. They are read and checked before detection, which is the slow part."""

    analysis: Analysis
    reference: Reference
    curve: str | None  # the limit that the precision-recall curve is drawn over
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
        """Read the reference and check the other inputs. `layers` are as for `Analysis.read_reference`."""
        buildings = analysis.read_reference(reference, area, layers)
        if plot:
            from rooftrace.export.plot import check_plot

            check_plot(plot, [*analysis.scene.files, *analysis.inputs])
        return cls(analysis, buildings, choose_curve_setting(analysis.settings, curve) if curve or plot else None, plot)

    def scores(self, detection: Detection) -> dict[str, Any]:
        """Return the scores, and write any plot. For a curve, the detection must have its rejected candidates."""
        scope = self.analysis.review.areas.in_scope
        scores = evaluate_detection(detection, self.reference, scope).scores
        scores |= offset_scores(detection.scene, self.reference)
        if self.curve:
            scores["curve"] = precision_recall_curve(detection, self.reference, scope, self.curve)
            if self.plot:
                from rooftrace.export.plot import write_curve

                write_curve(scores["curve"], self.curve, self.plot)
        return scores
