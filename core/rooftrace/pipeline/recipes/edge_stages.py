"""The stages from pixels to edges, of brightness or of roofs."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from rooftrace.geometry.interpolation import share_at_least
from rooftrace.geometry.morphology import square_maximum
from rooftrace.geometry.windows import Grid
from rooftrace.imagery.patch import Patch
from rooftrace.imagery.scene import Scene
from rooftrace.lines.edges import Gradient, canny, gradient, reference_gradient
from rooftrace.networks.choice import network_grid
from rooftrace.networks.network import RoofEvidence
from rooftrace.pipeline.layers import SKY, Drawing, Ink, Layer, Shading, Step
from rooftrace.pipeline.recipes.roof_stages import roof_evidence, roof_label_image
from rooftrace.pipeline.settings import BRIGHTNESS, ROOFS, EdgeSource, SettingGroup, Settings, choice, number
from rooftrace.pipeline.stages import CachePriority, Context, Stage, stage
from rooftrace.proposers.roofs.edges import basins, crests, edge_relief, edge_strength, hysteresis, with_party_walls
from rooftrace.table import Table

_EDGE_STEP = Step("edges", "pixels", "Thin curves along the borders of roofs, or along steps in brightness.")
_HOUSE_PIXELS = 2500  # the area of a large house on the network's grid


# fmt: off
class EdgeSettings(SettingGroup):
    """Edges of brightness (Cardoso 1999, IV.A), or of roofs."""

    edge_source: EdgeSource = choice("edge source", "Edges of", BRIGHTNESS,
        "Lines are sought on the photograph's brightness, as in the papers, or on the roof network's edges.")

    edge_sigma: float = number("smoothing", "Smoothing", 1.0, (0.5, 4, 0.1), "px",
        "σ of the Gaussian filter. More smoothing gives fewer edges and rounder corners.")

    edge_percentile: float = number("edges", "Reference gradient T", 70.0, (1, 99.5, 0.5), "%",
        "T is this percentile of the gradient over the whole scene.")
    edge_low: float = number("edges", "Low threshold", 0.4, (0.05, 5, 0.01), "× T",
        "An edge continues through pixels at least this strong.")
    edge_high: float = number("edges", "High threshold", 0.5, (0.05, 5, 0.01), "× T",
        "An edge needs one pixel at least this strong.")
    edge_floor: float = number("edges", "Least T", 0.002, (0.001, 0.1, 0.001), "",
        "T is at least this share of the tone range per pixel, or on a bare scene it would be the noise.")

    roof_edge_low: float = number("roof edges", "Low strength", 0.1, (0.02, 0.9, 0.01), "",
        "A roof edge continues through pixels at least this strong. Higher leaves more gaps.")
    roof_edge_high: float = number("roof edges", "High strength", 0.65, (0.05, 0.95, 0.01), "",
        "A roof edge needs one pixel at least this strong. Where it is fainter, f counts its line as absent.")
    long_edge: int = number("roof edges", "Long edge", 0, (0, 1000, 10), "px",
        "A roof edge this long need not reach the high strength, since a large roof's is faint. At 0 every edge must.")
    gradient_pull: float = number("roof edges", "Pull of the image", 0.3, (0, 2, 0.05), "×",
        "How strongly a roof edge moves onto a step in the photograph's brightness beside it.")
# fmt: on


def on_roof_edges(settings: Settings) -> bool:
    """Return whether edges come from the roof network."""
    return settings.of(EdgeSettings).edge_source == ROOFS


def working_grid(scene: Scene, settings: Settings) -> Grid:
    """Return the grid that lines are sought on. For roof edges it may be finer than the image, up to the network's."""
    if on_roof_edges(settings):
        return max(network_grid(scene, settings), scene.grid(settings.working_pixel_size, enlarge=True))
    return scene.grid(settings.working_pixel_size)


def finest_grid(scene: Scene, settings: Settings) -> Grid:
    """Return the finest grid that any stage up to the edges works on."""
    return network_grid(scene, settings) if on_roof_edges(settings) else working_grid(scene, settings)


def finest_with_network(scene: Scene, settings: Settings) -> Grid:
    """Return `finest_grid` for a method that runs the network whatever its source of edges."""
    return min(network_grid(scene, settings), working_grid(scene, settings))


def read_grey(run: Context, grid: Grid) -> Patch:
    """Return the tile's luminance on a grid, scaled so that the scene's tone range is 0 to 1."""
    window = grid.cover(run.tile.window, run.scene.shape)
    return Patch(np.ascontiguousarray(run.scene.read_grid(grid, window, grey=True)[..., 0]), window, grid)


@stage("image")
def grey(run: Context) -> Patch:
    """Return the tile's luminance on the working grid."""
    return read_grey(run, working_grid(run.scene, run.settings))


@stage("gradient")
def brightness_gradient(run: Context) -> Gradient:
    """Return the gradient of the tile's smoothed luminance, on the working grid."""
    return gradient(run(grey).pixels, sigma=run.settings.of(EdgeSettings).edge_sigma)


class RoofCrests(NamedTuple):
    """The thinned roof edges of a tile, as images on the working grid."""

    crest: np.ndarray  # boolean: every border of a roof, however weak
    strength: np.ndarray
    roofs: np.ndarray  # labels, bounded by the crests


@stage("roof edges", priority=CachePriority.TRANSIENT)
def roof_crests(run: Context) -> RoofCrests:
    """Return the network's edge output, thinned by a watershed."""
    evidence = RoofEvidence(*(_on_working_grid(run, plane) for plane in run(roof_evidence).evidence))
    strength = edge_strength(evidence, np.isnan(run(grey).pixels))
    labels = _on_working_grid(run, run(roof_label_image).labels)
    if run.settings.find_walls:
        strength = with_party_walls(strength, labels)
    settings = run.settings.of(EdgeSettings)
    # Not the stage `brightness_gradient`, whose three planes would crowd the network's answer out of the cache.
    steepness = gradient(run(grey).pixels, sigma=settings.edge_sigma).magnitude
    height = edge_relief(strength, steepness, pull=settings.gradient_pull)
    roofs = basins(height, labels)
    return RoofCrests(crests(height, roofs), strength, roofs)


def roof_probability(run: Context) -> np.ndarray:
    """Return the network's roof probability on the working grid."""
    return np.array(_on_working_grid(run, run(roof_evidence).evidence.roof))


def edge_stages(gradient_stage: Stage[Gradient]) -> tuple[Stage[np.ndarray], Layer]:
    """Return a stage that finds the edges as a boolean image, and their layer.

    Edges of brightness are found by Canny's method on the result of `gradient_stage`.
    """

    @stage("reference gradient", scene_wide=True)
    def reference(run: Context) -> float:
        # Every third pixel settles a percentile as well as all of them do.
        samples = [run.on(window, gradient_stage).magnitude[::3, ::3].ravel() for window in run.scene.sample_windows]
        return reference_gradient(np.concatenate(samples), run.settings.of(EdgeSettings).edge_percentile)

    @stage("edges")
    def find(run: Context) -> np.ndarray:
        settings = run.settings.of(EdgeSettings)
        if on_roof_edges(run.settings):
            crest, strength, _ = run(roof_crests)
            return hysteresis(
                crest, strength, low=settings.roof_edge_low, high=settings.roof_edge_high, long=settings.long_edge
            )
        reference_t = max(run(reference), settings.edge_floor)
        return canny(run(gradient_stage), low=settings.edge_low * reference_t, high=settings.edge_high * reference_t)

    @stage("drawing")
    def draw(run: Context) -> Drawing:
        return Shading(run(find).view(np.uint8) * np.uint8(255), run(grey).window, run(grey).grid, dotted=True)

    return find, Layer("Edges", (Ink("", SKY, 2.5),), draw, step=_EDGE_STEP)


edges, EDGE_LAYER = edge_stages(brightness_gradient)


def with_faint_edges_in_f(run: Context, candidates: Table) -> Table:
    """Return the candidates with f raised by the share of each outline that lies on faint roof edges.

    Roof edges nearly always close, so the share with no line says little alone. On brightness nothing changes.
    """
    if not on_roof_edges(run.settings):
        return candidates
    _, window, grid = run(grey)
    outlines = shapely.transform(candidates["outline"], lambda points: grid.from_source(points) - window.origin)
    # The edge of a large roof is faint because its place is unsure by a few pixels, which matters little to its shape.
    leniency = (_HOUSE_PIXELS / np.maximum(shapely.area(outlines), _HOUSE_PIXELS)) ** 0.25
    strong_share = share_at_least(
        run(_strength_nearby), outlines, run.settings.of(EdgeSettings).roof_edge_high * leniency
    )
    return candidates.adding(f=1 - (1 - candidates["f"]) * strong_share)


@stage("edge strength")
def _strength_nearby(run: Context) -> np.ndarray:
    return square_maximum(run(roof_crests).strength, 3)


def _on_working_grid(run: Context, plane: np.ndarray) -> np.ndarray:
    """Resample an image from the network's grid to the working grid: labels by nearest pixel, floats bilinearly."""
    source = run(roof_evidence).brightness
    wanted = run(grey)
    if source.grid == wanted.grid:
        return plane[wanted.window.relative_to(source.window).slices]
    scale = np.array(wanted.grid) / np.array(source.grid)
    first = source.grid.from_source(wanted.grid.to_source(wanted.window.origin)) - source.window.origin
    order = int(plane.dtype.kind == "f")
    return ndimage.affine_transform(plane, scale[::-1], first[::-1], wanted.window.shape, order=order, mode="nearest")
