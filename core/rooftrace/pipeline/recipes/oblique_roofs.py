"""The network's roofs in `oblique`, and how they and the paper's models give way to each other."""

import numpy as np
import shapely

from rooftrace.heights.estimator import shadow_of_a_metre
from rooftrace.heights.standing import shaded_share
from rooftrace.heights.tones import Shade, Tones, shade_of
from rooftrace.pipeline.limits import LOST_AT
from rooftrace.pipeline.recipes import assisted
from rooftrace.pipeline.recipes.edge_stages import on_roof_edges
from rooftrace.pipeline.stages import Context, stage
from rooftrace.table import Table

_USUAL_ROOF_SCORE, _USUAL_MODEL_SCORE = 0.42, 0.65  # the limits that suit each, which one slider must serve
_FULL_SHADE = 0.6  # an outline is less exact than a model, and a neighbour may stand where its shade would be
_FITS = 0.87
_WHOLE_SHADOW = 0.95
_LARGER_FACET = 0.6  # of a peaked roof, as a slanted view shows it
_WITHOUT_A_ROOF = 0.27  # what a model's score loses if the network sees nothing there
_ON_A_WALL = 0.65
_WALL = "the check of walls: it lies on the wall of a model"


def with_network_roofs(run: Context, models: Table) -> Table:
    """A model that fits a roof comes before it, for its ridge and its square plan. Any other only fills a gap.

    `models` have a `merit`, and the `silhouette` of their roof and walls together.
    """
    roofs = _network_roofs(run)
    score = np.interp(roofs["score"], [0, _USUAL_ROOF_SCORE, 1], [0, _USUAL_MODEL_SCORE, 1])
    model, roof = shapely.STRtree(roofs["outline"]).query(models["outline"])
    covered = shapely.area(models["outline"][model] & roofs["outline"][roof]) / models["area_px"][model]
    # The network's outline often takes in a wall, so it need only lie within the model's silhouette.
    explained = shapely.area(models["silhouette"][model] & roofs["outline"][roof]) / roofs["area_px"][roof]
    # A facet in the tone of the ground may escape the network, though the shadow shows the ridge.
    shows_ridge = (models["roof"] == "peaked") & (models.optional("shadow_match") >= _WHOLE_SHADOW)
    covered = np.where(shows_ridge[model], np.minimum(covered / _LARGER_FACET, 1), covered)
    fits = np.bincount(model, np.minimum(covered, explained) >= _FITS, len(models)) > 0
    backing = models["score"] - _WITHOUT_A_ROOF
    np.maximum.at(backing, model, score[roof] * covered)
    models = models.adding(
        score=np.minimum(models["score"], backing).clip(0),
        merit=models["merit"] / (models["merit"].max(initial=0) + 1) + 2 * fits,
    )
    both = Table.concat([models, roofs.adding(score=score, merit=1 + score)])
    sure = models.take(fits & (models["score"] >= _USUAL_MODEL_SCORE))
    return both.adding(**{LOST_AT: np.where(_on_walls(both, sure), _WALL, "").astype(object)})


@stage("shadow tone", scene_wide=True)
def _shade(run: Context) -> Shade:
    return shade_of(run.scene)


def _network_roofs(run: Context) -> Table:
    """The candidates of `assisted`, with a shadow match. A cycle of brightness is as likely a wall, and is left out."""
    roofs = run(assisted.scored).candidates.without("features")
    roofs = roofs.take((roofs["method"] == "region") | on_roof_edges(run.settings))
    if (shadow := shadow_of_a_metre(run.scene)) is None:
        return roofs
    share = shaded_share(roofs["outline"], run.scene.camera, Tones(run.scene, run.tile.window, run(_shade)), shadow)
    return roofs.adding(shadow_match=np.minimum(share / _FULL_SHADE, 1))


def _on_walls(candidates: Table, models: Table) -> np.ndarray:
    """Which candidates lie mostly on the wall of a model that is larger than they."""
    walls = models["silhouette"] - models["outline"]
    own, model = shapely.STRtree(walls).query(candidates["outline"])
    area = candidates["area_px"][own]
    is_on = (shapely.area(candidates["outline"][own] & walls[model]) > _ON_A_WALL * area) & (
        area < models["area_px"][model]
    )
    return np.bincount(own, is_on, len(candidates)) > 0
