"""Preset `guided`: the endpoint graph on roof edges. Every target is a cycle, or a cluster of cycles."""

import numpy as np

from rooftrace.geometry.matching import DUPLICATE_SHARE
from rooftrace.pipeline.recipes import Proposal, Recipe, classic, proposal_stage
from rooftrace.pipeline.recipes.edge_stages import finest_with_network, grey
from rooftrace.pipeline.recipes.line_stages import lines
from rooftrace.pipeline.recipes.lost_roofs import lost_roofs
from rooftrace.pipeline.recipes.roof_stages import EVIDENCE_LAYER
from rooftrace.pipeline.recipes.seams import across_seams, near_core
from rooftrace.pipeline.recipes.shadow_stages import with_shadows
from rooftrace.pipeline.selection import CandidatePool
from rooftrace.pipeline.stages import Context, stage
from rooftrace.table import Table

_NESTED_SHARE = 0.8  # a cycle with more than this share inside a larger one is left out


@stage("outlines")
def _cycles_and_lost_roofs(run: Context) -> Table:
    return Table.concat([run(classic.cycle_candidates), run(lost_roofs)])


@stage("measures")
def _measured(run: Context) -> Table:
    return with_shadows(run, near_core(run, run(_cycles_and_lost_roofs)), run(lines), run(grey).grid, run.scene.sun)


@proposal_stage("measures")
def _proposal(run: Context) -> Proposal:
    return Proposal(across_seams(run, _cycles_and_lost_roofs, _measured), run(classic.cycles).abandoned)


def _building_clusters(pool: CandidatePool, candidates: Table, accepted: np.ndarray) -> np.ndarray:
    """Return leaders that join the cycles which share a side, or overlap.

    Neighbours run along their shared wall in opposite directions, so it does not join them. A cycle that lies nearly
    all within a larger one is left out, or their union would have ragged sides.
    """
    kept = pool.best_of_overlapping(accepted, candidates["area_px"], _NESTED_SHARE) >= 0
    return pool.sharing_lines(kept, also=pool.overlaps(kept, DUPLICATE_SHARE)[0])


RECIPE = Recipe(
    settings=classic.RECIPE.settings,
    proposal=_proposal,
    layers={"evidence": EVIDENCE_LAYER} | classic.RECIPE.layers,
    origins=classic.RECIPE.origins,
    group=_building_clusters,
    preview=classic.preview,
    finest_grid=finest_with_network,
    needs_network=True,
)
