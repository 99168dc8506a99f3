"""Reference buildings in three dimensions, and scores on voxels (McGlone and Shufelt, section 7)."""

import json
from pathlib import Path

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.evaluation.metrics import area_scores
from rooftrace.files.text import read_text
from rooftrace.geometry.boxes import enclosing_rectangles
from rooftrace.geometry.sketching import box
from rooftrace.geometry.windows import Window, split
from rooftrace.imagery.scene import Scene
from rooftrace.solids.elevation import Facets
from rooftrace.solids.faces import Solid, gabled, prism, solids_of
from rooftrace.table import Table, objects

VOXEL_M = 0.5


def read_models(path: Path, scene: Scene) -> tuple[np.ndarray, list[Solid]] | None:
    """Return the roofs in source pixels, and the solids, of a JSON list of buildings. Any other file gives None."""
    if path.suffix.lower() != ".json" or not (text := read_text(path)).lstrip().startswith("["):
        return None
    try:
        solids = []
        for building in json.loads(text):
            footprint = shapely.Polygon(building["footprint_m"])
            eave = float(building["eave_height_m"])
            if building.get("roof") == "peaked":
                solids.append(
                    gabled(enclosing_rectangles(objects([footprint]))[0][0], eave, float(building["ridge_height_m"]))
                )
            else:
                solids.append(prism(footprint, eave))
        roofs = (shapely.make_valid(Facets.of([solid], scene.camera.project).outlines) for solid in solids)
        return objects(shapely.union_all(facets, grid_size=1e-4) for facets in roofs), solids
    except (ValueError, TypeError, KeyError, IndexError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"a building has no {error}" if isinstance(error, KeyError) else error
        raise RooftraceError(f"{path}: not a list of reference buildings: {cause}") from error


def voxel_scores(scene: Scene, targets: Table, reference: list[Solid]) -> dict[str, float]:
    """Return `area_scores` of the targets' solids against the reference's, counted in voxels.

    Buildings stand on the ground, so each column of voxels is as tall as its roof.
    """
    found = [solid for parts in solids_of(scene, targets) for solid in parts]
    rows, cols = scene.shape
    ground_corners = scene.camera.to_ground(box(np.array([-0.5, -0.5]), np.array([cols - 0.5, rows - 0.5])))
    low, high = ground_corners.min(axis=0), ground_corners.max(axis=0)
    facet_sets = [Facets.of(solids, lambda ring: (ring[:, :2] - low) / VOXEL_M) for solids in (found, reference)]
    frame = shapely.Polygon((ground_corners - low) / VOXEL_M)  # what stands outside the image cannot be found
    facet_sets = [Facets(shapely.intersection(facets.outlines, frame), facets.planes) for facets in facet_sets]
    trees = [shapely.STRtree(facets.outlines) for facets in facet_sets]
    totals = np.zeros(3)
    for window in split(Window.around((0, 0, *(high - low) / VOXEL_M)).shape, 2048):
        near = shapely.box(window.left - 1, window.top - 1, window.right, window.bottom)
        found_heights, reference_heights = (
            np.round(facets.heights(tree.query(near), window) / VOXEL_M)
            for facets, tree in zip(facet_sets, trees, strict=True)
        )
        totals += [
            part.sum(dtype=float)
            for part in (np.minimum(found_heights, reference_heights), found_heights, reference_heights)
        ]
    return area_scores(totals[0], totals[1] - totals[0], totals[2] - totals[0])
