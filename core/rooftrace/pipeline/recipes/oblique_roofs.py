"""The network's roofs in `oblique`, and how they and the paper's models give way to each other."""

import numpy as np
import shapely

from rooftrace.heights.estimator import shadow_per_metre
from rooftrace.heights.standing import shaded_share
from rooftrace.heights.tones import Shade, Tones, shade_of
from rooftrace.pipeline.limits import LOST_AT
from rooftrace.pipeline.recipes import assisted
from rooftrace.pipeline.recipes.edge_stages import on_roof_edges
from rooftrace.pipeline.stages import Context, stage
from rooftrace.table import Table

# The score limits that suit roofs and models. One slider serves both, so the first is mapped onto the second.
_USUAL_ROOF_SCORE = 0.42
_USUAL_MODEL_SCORE = 0.65
# The shaded share that is a full shadow match. Outlines are inexact, and a neighbour may stand in the shadow.
_FULL_SHADE = 0.6
_LEAST_FIT = 0.87  # the share of a model and of a roof that must agree
_WHOLE_SHADOW = 0.95  # the shadow match at which a ridge is believed
_LARGER_FACET_SHARE = 0.6  # of a peaked roof, as a slanted view shows it
_NO_ROOF_PENALTY = 0.27  # what a model's score loses if the network sees nothing there
_MOST_ON_A_WALL = 0.65  # of a candidate's area
_WALL_REASON = "the check of walls: it lies on the wall of a model"


def with_network_roofs(run: Context, models: Table) -> Table:
    """Return the models and the network's roofs as one table of candidates, on one scale of score and of merit.

    A model that fits a roof comes before it, for its ridge and its square plan. Any other model only fills a gap.
    `models` must have a `merit`, and the `silhouette` of their roof and walls together.
    """
    roofs = _network_roofs(run)
    score = np.interp(roofs["score"], [0, _USUAL_ROOF_SCORE, 1], [0, _USUAL_MODEL_SCORE, 1])
    model, roof = shapely.STRtree(roofs["outline"]).query(models["outline"])
    covered = shapely.area(models["outline"][model] & roofs["outline"][roof]) / models["area_px"][model]
    # The network's outline often takes in a wall, so it need only lie within the model's silhouette.
    explained = shapely.area(models["silhouette"][model] & roofs["outline"][roof]) / roofs["area_px"][roof]
    # A facet in the tone of the ground may escape the network, though the shadow shows the ridge.
    shows_ridge = (models["roof"] == "peaked") & (models.optional("shadow_match") >= _WHOLE_SHADOW)
    covered = np.where(shows_ridge[model], np.minimum(covered / _LARGER_FACET_SHARE, 1), covered)
    fits = np.bincount(model, np.minimum(covered, explained) >= _LEAST_FIT, len(models)) > 0
    score_ceiling = models["score"] - _NO_ROOF_PENALTY
    np.maximum.at(score_ceiling, model, score[roof] * covered)
    models = models.adding(
        score=np.minimum(models["score"], score_ceiling).clip(0),
        merit=models["merit"] / (models["merit"].max(initial=0) + 1) + 2 * fits,
    )
    both = Table.concat([models, roofs.adding(score=score, merit=1 + score)])
    sure = models.take(fits & (models["score"] >= _USUAL_MODEL_SCORE))
    return both.adding(**{LOST_AT: np.where(_on_walls(both, sure), _WALL_REASON, "").astype(object)})


@stage("shadow tone", scene_wide=True)
def _shade(run: Context) -> Shade:
    return shade_of(run.scene)


def _network_roofs(run: Context) -> Table:
    """Return the candidates of `assisted`, with a shadow match if the sun is known.

    A cycle of brightness is as likely a wall as a roof, and is left out.
    """
    roofs = run(assisted.scored).candidates.without("features")
    roofs = roofs.take((roofs["method"] == "region") | on_roof_edges(run.settings))
    if (shadow := shadow_per_metre(run.scene)) is None:
        return roofs
    share = shaded_share(roofs["outline"], run.scene.camera, Tones(run.scene, run.tile.window, run(_shade)), shadow)
    return roofs.adding(shadow_match=np.minimum(share / _FULL_SHADE, 1))


def _on_walls(candidates: Table, models: Table) -> np.ndarray:
    """Return which candidates lie mostly on the wall of a larger model."""
    walls = models["silhouette"] - models["outline"]
    own, model = shapely.STRtree(walls).query(candidates["outline"])
    area = candidates["area_px"][own]
    is_on = (shapely.area(candidates["outline"][own] & walls[model]) > _MOST_ON_A_WALL * area) & (
        area < models["area_px"][model]
    )
    return np.bincount(own, is_on, len(candidates)) > 0
