"""Preset `classic`: cycles in the endpoint graph."""

import math

import numpy as np

from rooftrace.geometry.segments import RESOLUTION
from rooftrace.geometry.windows import Window
from rooftrace.lines.clusters import line_clusters
from rooftrace.lines.merging import Merged, merge_collinear
from rooftrace.pipeline.layers import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    WHITE,
    Drawing,
    Ink,
    Layer,
    Step,
    Strokes,
)
from rooftrace.pipeline.recipes import Proposal, Recipe, candidates_from, centred_in_core, proposal_stage
from rooftrace.pipeline.recipes.close_up import close_up
from rooftrace.pipeline.recipes.edge_stages import grey, on_roof_edges, roof_crests, with_faint_edges_in_f
from rooftrace.pipeline.recipes.line_stages import LINE_LAYERS, LINE_SETTINGS, lines
from rooftrace.pipeline.recipes.outline_stages import OutlineSettings, squared
from rooftrace.pipeline.recipes.shadow_stages import ShadowSettings, with_shadows
from rooftrace.pipeline.settings import SettingGroup, Settings, angle, number, switch
from rooftrace.pipeline.stages import Context, TileRun, stage
from rooftrace.proposers.cycles.gaps import Links, Tolerances, onward_links
from rooftrace.proposers.cycles.graph import endpoint_links, near_links
from rooftrace.proposers.cycles.search import Cycles, find_cycles
from rooftrace.proposers.cycles.sides import Sides, roof_sides, with_courtyards
from rooftrace.proposers.outlines import Outlines
from rooftrace.proposers.roofs.regions import Regions
from rooftrace.table import Table

_CLUSTER_INKS = tuple(Ink("", colour) for colour in (ORANGE, SKY, GREEN, BLUE, VERMILION, PURPLE))
_LINK_INKS = (
    Ink("1 same line", WHITE),
    Ink("2 near", ORANGE, width=2.0),
    Ink("3 corner", SKY),
    Ink("4 T", VERMILION, dash=2),
    Ink("5 parallel", GREEN, dash=5),
    Ink("open gap", PURPLE, width=3.5),
)
_PREVIEW_MARGIN = 24  # working pixels
_GREATEST_ELONGATION = 10  # the length of a building of the largest area, over its width


# fmt: off
class CycleSettings(SettingGroup):
    """From primitive lines to cycles (Cardoso 1999, IV.D to IV.F)."""

    touch_distance: float = number("line clusters", "Touching distance", RESOLUTION, (1, 30, 0.01), "px",
        "Lines whose ends are this close are in one cluster.")
    cluster_tolerance: float = angle("line clusters", "Cluster tolerance", 22.5,
        "Lines this close to perpendicular, with loose ends near each other, are in one cluster.")

    across_clusters: bool = switch("merging", "Search across clusters", False,
        "Merge and link lines whatever their clusters. Finds outlines that clustering splits, more slowly.")
    merge_heading: float = angle("merging", "Heading tolerance", 20.0,
        "Lines merge only if their headings agree this well.")
    merge_alignment: float = angle("merging", "Alignment tolerance", 5.0,
        "Seen from the end of one line, the other must lie within this angle of it.")
    merge_offset: float = number("merging", "Greatest offset", RESOLUTION, (0.5, 8, 0.01), "px",
        "Lines farther apart than this, side to side, are parallels and do not merge.")

    corner_tolerance: float = angle("endpoint graph", "Corner tolerance", 22.5,
        "A gap between two sides is bridged if they are this close to a right angle (a link of type 3).")
    tee_tolerance: float = angle("endpoint graph", "T tolerance", 22.5,
        "How far from a right angle a T link (type 4) may be.")
    tee_distance: float = number("endpoint graph", "T distance", RESOLUTION, (0, 8, 0.01), "px",
        "How far the stem of a T may end from its bar.")
    parallel_tolerance: float = angle("endpoint graph", "Parallel tolerance", 10.0,
        "A gap between two sides is bridged if they are this close to parallel, as at the mouth of a U (type 5).")
    greatest_gap: float = number("endpoint graph", "Greatest gap", 20.0, (0, 30, 0.5), "px",
        "On roof edges, an end with no link is joined to the nearest line of its roof within this distance.")
    test_gaps: bool = switch("endpoint graph", "Test the gaps", False,
        "On roof edges, a gap is bridged only between sides that are square or parallel within the tolerances.")

    most_branches: int = number("cycles", "Branching vertices", 7, (1, 20, 1), "",
        "The most places on one path where the search may have a choice.")
    fewest_lines: int = number("cycles", "Fewest lines", 3, (3, 8, 1), "",
        "A cycle has at least this many lines.")
    work_limit: int = number("cycles", "Work limit", 500, (50, 100_000, 50), "steps",
        "The search from one line is given up after this many steps.")
# fmt: on


def tests_gaps(settings: Settings) -> bool:
    """Return whether the two angle tolerances alone decide which gaps between the sides of a roof are bridged."""
    return on_roof_edges(settings) and settings.of(CycleSettings).test_gaps


@stage("line clusters")
def clusters(run: Context) -> np.ndarray:
    """Return the number of each primitive line's cluster, or -1 for a line that is in none."""
    settings = run.settings.of(CycleSettings)
    return line_clusters(
        run(lines),
        touch=settings.touch_distance,
        corner_tolerance=settings.cluster_tolerance,
        tees=on_roof_edges(run.settings),
    )


@stage("merging")
def merged(run: Context) -> Merged:
    """Return the clustered lines, with collinear ones joined."""
    settings = run.settings.of(CycleSettings)
    return merge_collinear(
        run(lines),
        np.zeros(len(run(lines)), np.int64) if settings.across_clusters else run(clusters),
        heading_tolerance=settings.merge_heading,
        alignment_tolerance=settings.merge_alignment,
        offset=settings.merge_offset,
    )


@stage("endpoint graph")
def sides(run: Context) -> Sides:
    """Return the merged lines as directed sides of roofs. This stage is for roof edges only."""
    return roof_sides(*run(merged), run(roof_crests).roofs, run(grey).window.origin)


def graph_lines(run: Context) -> Merged:
    """Return the lines whose ends are the endpoint graph's vertices, with their clusters."""
    return Merged(run(sides).lines, run(sides).clusters) if on_roof_edges(run.settings) else run(merged)


@stage("endpoint graph")
def links(run: Context) -> Links:
    """Return the links between the ends of `graph_lines`."""
    settings = run.settings.of(CycleSettings)
    if tests_gaps(run.settings):
        # The sides of one roof follow each other, so a link past the nearest end would only cut a wing off.
        tolerances = Tolerances(settings.corner_tolerance, settings.parallel_tolerance)
        touching = near_links(*graph_lines(run))
        return onward_links(run(sides), touching, greatest_gap=settings.greatest_gap, tolerances=tolerances)
    found = endpoint_links(
        *graph_lines(run),
        corner_tolerance=settings.corner_tolerance,
        tee_tolerance=settings.tee_tolerance,
        tee_distance=settings.tee_distance,
        parallel_tolerance=settings.parallel_tolerance,
    )
    if not on_roof_edges(run.settings):
        return Links(found, np.empty((0, 2), np.int64))
    return onward_links(run(sides), found, greatest_gap=settings.greatest_gap, tolerances=None)


@stage("cycles")
def cycles(run: Context) -> Cycles:
    """Return the cycles of the endpoint graph, as outlines on the working grid."""
    settings = run.settings.of(CycleSettings)
    return find_cycles(
        *graph_lines(run),
        run(links).bridged,
        most_branches=settings.most_branches,
        fewest_lines=settings.fewest_lines,
        work_limit=settings.work_limit,
    )


@stage("outlines")
def cycle_candidates(run: Context) -> Table:
    """Return the cycles of the tile's whole window as measured candidates."""
    return as_candidates(run, run(cycles).outlines)


def as_candidates(run: Context, outlines: Outlines) -> Table:
    """Return cycles as measured candidates. On roof edges, those around a courtyard become holes in the others."""
    grid = run(grey).grid
    if not on_roof_edges(run.settings):
        return candidates_from(run.scene, grid, outlines, "cycle")
    outlines, (holes, owners) = with_courtyards(outlines)
    unsquared = outlines.rings
    if run.settings.of(OutlineSettings).square_cycles:
        rings, holes, _ = squared(run, Regions(unsquared, holes, owners), grid)
        outlines = outlines._replace(rings=rings)
    candidates = candidates_from(run.scene, grid, outlines, "cycle", shape=unsquared, holes=(holes, owners))
    return with_faint_edges_in_f(run, candidates)


@proposal_stage("measures")
def _proposal(run: Context) -> Proposal:
    candidates = centred_in_core(run(cycle_candidates), run.tile.core)
    return Proposal(with_shadows(run, candidates, run(lines), run(grey).grid, run.scene.sun), run(cycles).abandoned)


def preview(tile_run: TileRun, view: Window) -> Proposal | None:
    """Return the cycles of the lines in view, or None if too little is cached. `guided` uses this too."""
    if not tile_run.knows(lines):
        near_view = close_up(tile_run, view)
        return near_view(_proposal) if near_view else None
    core = view.intersection(tile_run.tile.core)
    # Start from the latest stage whose cached result is still valid.
    if on_roof_edges(tile_run.settings) and tile_run.knows(sides):
        return tile_run.with_parts({sides: sides_in_view(tile_run, view)}, core)(_proposal)
    if tile_run.knows(merged):
        near = _in_view(tile_run, tile_run(merged).lines, view)
        return tile_run.with_parts({merged: Merged(*(column[near] for column in tile_run(merged)))}, core)(_proposal)
    return tile_run.with_parts({lines: tile_run(lines)[_in_view(tile_run, tile_run(lines), view)]}, core)(_proposal)


def sides_in_view(tile_run: TileRun, view: Window) -> Sides:
    """Return all the sides of those roofs that have a side in view."""
    known = tile_run(sides)
    near = np.isin(known.roofs, known.roofs[_in_view(tile_run, known.lines, view)])
    return Sides(*(column[near] for column in known))


def _in_view(tile_run: TileRun, segments: np.ndarray, view: Window) -> np.ndarray:
    around = tile_run(grey).grid.cover(view, tile_run.scene.shape).grown(_PREVIEW_MARGIN)
    return around.holds(segments[:, 0]) | around.holds(segments[:, 1])


@stage("drawing")
def _draw_clusters(run: Context) -> Drawing:
    # On roof edges the search for cycles gets each roof's share of a cluster, as a cluster of its own.
    segments, cluster = graph_lines(run) if on_roof_edges(run.settings) else (run(lines), run(clusters))
    kept = cluster >= 0
    number = np.unique(cluster[kept], return_inverse=True)[1]
    return Strokes(segments[kept], number % len(_CLUSTER_INKS), run(grey).grid, number)


@stage("drawing")
def _draw_graph(run: Context) -> Drawing:
    segments = graph_lines(run).lines
    bridged, refused = run(links)
    ends = segments.reshape(-1, 2)
    inks = np.concatenate(
        [np.zeros(len(segments), np.int64), bridged[:, 2] - 1, np.full(len(refused), len(_LINK_INKS) - 1)]
    )
    return Strokes(np.concatenate([segments, ends[bridged[:, :2]], ends[refused]]), inks, run(grey).grid)


RECIPE = Recipe(
    settings=(*LINE_SETTINGS, CycleSettings, OutlineSettings, ShadowSettings),
    proposal=_proposal,
    layers=LINE_LAYERS
    | {
        "clusters": Layer(
            "Line clusters",
            _CLUSTER_INKS,
            _draw_clusters,
            step=Step(
                "line clusters",
                "clusters",
                "Lines that belong together have one colour. Cycles are sought within each cluster.",
            ),
        ),
        "graph": Layer("Endpoint graph", _LINK_INKS, _draw_graph),
    },
    origins={"cycle": "A cycle of {n:.0f} lines"},
    group=lambda pool, candidates, accepted: pool.sharing_lines(accepted),
    preview=preview,
    reach_m=lambda settings: math.sqrt(settings.max_area * _GREATEST_ELONGATION) / 2,
)
