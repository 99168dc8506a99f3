"""How well changes are found: python -m tools.measure.changes DATA [PART...] [--network NAME] [--every N]

DATA holds change/ and real/. The parts are `pairs`, `degraded`, `unchanged`, `ruins` and `maps`. All run by default.
"""

import argparse
import csv
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pyproj
import rasterio
import shapely
import tifffile
from affine import Affine
from rasterio import warp
from scipy import ndimage
from shapely import affinity

from rooftrace.changes.comparison import Comparison, compare_dates
from rooftrace.changes.maps import UserMap, in_image_frame
from rooftrace.changes.observation import Observation, paint_mask
from rooftrace.errors import RooftraceError
from rooftrace.evaluation.reference import read_reference
from rooftrace.geometry.matching import covered_shares
from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.scene import Scene, luminance
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.run import Pipeline, Watcher
from rooftrace.review.kinds import ALTERED, GONE, KINDS, NEW, is_change, totals
from rooftrace.table import Table, objects
from rooftrace.workflows.analysis import Analysis
from rooftrace.workflows.comparing import observe
from tools.labelled import labelled_scenes

_PARTS = ("pairs", "degraded", "unchanged", "ruins", "maps")
_CHANGED_SHARE = 1 / 8  # of a map's buildings are removed, and as many are invented
_MAP_OFFSET_M = 6.0
_PAIR_OFFSET_M = 9.0
_CLEARANCE_M = 2.0  # between an invented building and any other
_LEAST_COVER = 0.3  # in a plain subtraction, a building with less of it under the other date's is a change
_PLACING_TRIES = 200
_RUINED_SHARE = 1 / 3
_ASH_TONES = (120, 180)  # of 255
_ASH_GRAINS = ((0.4, 14), (1.1, 20))  # each is a size in metres, and a standard deviation of the tone
_RAGGEDNESS_M = 1.2
# The degraded pairs are placed in Christchurch, in UTM and in New Zealand's own grid.
_LATER_CRS, _EARLIER_CRS = "EPSG:32759", "EPSG:2193"
_ORIGIN = (630_000, 5_180_000)


class Trials:
    """The trials on one folder of data. Only every `every`th scene is used."""

    def __init__(self, data: Path, network: str, every: int) -> None:
        self._data = data
        self._settings = make_settings(values={"network": network})
        self._every = every
        index = csv.DictReader((data / "change/INDEX.csv").read_text(encoding="utf-8-sig").splitlines())
        self._pixel_sizes = {row["name"]: float(row["pixel_size_m"]) for row in index}
        self._observations: dict[tuple[str, str], Observation] = {}

    def observed(self, scene: Scene) -> Observation:
        """Return what detection finds in a scene."""
        return observe(Analysis(scene, self._settings), Pipeline(scene, keep_rejected=False), Watcher())[0]

    def pairs(self) -> None:
        """Print the pixel IoU of new and gone buildings with the true changes."""
        counts, plain_counts = np.zeros((2, 3))
        for name in self._names("whu"):
            after, before = self._observation_of(name, "after"), self._observation_of(name, "before")
            counts += self._pixel_counts(name, _new_and_gone(compare_dates(after, before).rows()))
            dates = after.rows["outline"], before.rows["outline"]
            unmatched = [ours[covered_shares(ours, theirs) < _LEAST_COVER] for ours, theirs in (dates, dates[::-1])]
            plain_counts += self._pixel_counts(name, np.concatenate(unmatched))
        print(f"whu pairs: {_describe_counts(counts)}")
        print(f"whu pairs, by subtracting the detections alone: {_describe_counts(plain_counts)}")

    def degraded(self) -> None:
        """Print the same with the earlier date grey, twice as coarse, in another CRS and off its place.

        A small site that has changed all over has no offset to find, so those that get a notice are counted apart.
        """
        counts = np.zeros(3)
        errors = []
        with tempfile.TemporaryDirectory() as folder:
            for number, name in enumerate(self._names("whu")):
                error = _PAIR_OFFSET_M * _direction(np.random.default_rng(number))
                after, before = _degraded_pair(self._scene(name, "after"), self._scene(name, "before"), error, folder)
                later = self._observation_of(name, "after")
                try:
                    comparison = compare_dates(later._replace(scene=after), self.observed(before))
                except RooftraceError:
                    counts += self._pixel_counts(name, objects([]))
                    print(f"  {name}: not aligned, so all its changes count as missed")
                else:
                    counts += self._pixel_counts(name, _new_and_gone(comparison.rows()))
                    if not comparison.offset.is_doubtful:
                        errors.append(np.hypot(*(error + comparison.offset.metres)))
        print(f"whu pairs, degraded: {_describe_counts(counts)}")
        print(f"  {len(errors)} offsets are given as sure, and are out by at most {max(errors, default=0):.1f} m")

    def unchanged(self) -> None:
        """Print how many buildings in 100 are flagged on streets where nearly nothing has changed."""
        counts: Counter[str] = Counter()
        for name in self._names("naip"):
            counts.update(totals(self._compared(name).rows()))
        shares = ", ".join(f"{100 * counts[kind] / counts.total():.1f} {kind}" for kind in KINDS)
        print(f"naip pairs, of every 100 of {counts.total():,} buildings: {shares}")

    def ruins(self) -> None:
        """Print how many ruins are found that are drawn into the later date of the unchanged streets."""
        counts: Counter[str] = Counter()
        with tempfile.TemporaryDirectory() as folder:
            for number, name in enumerate(self._names("naip")):
                dates = self._observation_of(name, "after"), self._observation_of(name, "before")
                counts.update(ruin_trial(*dates, self.observed, Path(folder), np.random.default_rng(number)))
        recall, precision = counts["found"] / max(counts["ruins"], 1), counts["right_flags"] / max(counts["flags"], 1)
        print(f"drawn ruins: {recall:.0%} of {counts['ruins']} are gone or altered, at a precision of {precision:.2f}")

    def maps(self) -> None:
        """Print how many removed and invented buildings are found in maps made from the truth."""
        overall: Counter[str] = Counter()
        for folder in ("check", "abroad"):
            counts: Counter[str] = Counter()
            for number, labelled in enumerate(labelled_scenes(self._data / "real" / folder)[:: self._every]):
                counts.update(map_trial(self.observed(labelled.scene), np.random.default_rng(number)))
            print(f"maps of {folder}: {describe_map_trials(counts)}")
            overall.update(counts)
        print(f"maps of both: {describe_map_trials(overall)}")

    def _names(self, start: str) -> list[str]:
        return [name for name in self._pixel_sizes if name.startswith(start)][:: self._every]

    def _scene(self, name: str, date: str) -> Scene:
        return Scene(self._data / f"change/{name}.{date}.tif", pixel_size=self._pixel_sizes[name])

    def _observation_of(self, name: str, date: str) -> Observation:
        if (name, date) not in self._observations:
            self._observations[name, date] = self.observed(self._scene(name, date))
        return self._observations[name, date]

    def _compared(self, name: str) -> Comparison:
        return compare_dates(self._observation_of(name, "after"), self._observation_of(name, "before"))

    def _pixel_counts(self, name: str, outlines: np.ndarray) -> np.ndarray:
        """Return the pixels that are rightly flagged new or gone, wrongly flagged, and missed."""
        truth = np.atleast_3d(tifffile.imread(self._data / f"change/{name}.change.tif")).any(axis=2)
        flagged = paint_mask(outlines, Grid(), Window.whole(truth.shape)) > 0
        return np.array([(flagged & truth).sum(), (flagged & ~truth).sum(), (truth & ~flagged).sum()])


def ruin_trial(
    after: Observation,
    before: Observation,
    observed: Callable[[Scene], Observation],
    folder: Path,
    rng: np.random.Generator,
) -> Counter[str]:
    """Draw ash over some buildings that both dates have, compare again, and return the counts of what was found."""
    standing = after.rows["outline"][covered_shares(after.rows["outline"], before.rows["outline"]) >= 0.5]
    ruins = standing[rng.random(len(standing)) < _RUINED_SHARE]
    path = folder / after.scene.path.name
    tifffile.imwrite(path, _with_ash(after.scene, ruins, rng))
    rows = compare_dates(observed(Scene(path, pixel_size=min(after.scene.nominal_size))), before).rows()
    flagged = rows["outline"][np.isin(rows["change"], (GONE, ALTERED))]
    return Counter(
        ruins=len(ruins),
        found=int((covered_shares(ruins, flagged) >= _LEAST_COVER).sum()),
        flags=len(flagged),
        right_flags=int((covered_shares(flagged, ruins) >= _LEAST_COVER).sum()),
    )


def _with_ash(scene: Scene, outlines: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return an 8-bit scene as (rows, columns, bands), with mottled grey inside the outlines and ragged rims."""
    size = min(scene.nominal_size)
    whole = Window.whole(scene.shape)

    def noise(grain_m: float) -> np.ndarray:
        values = ndimage.gaussian_filter(rng.normal(size=scene.shape), grain_m / size)
        return values / values.std()

    ash = rng.uniform(*_ASH_TONES) + sum(strength * noise(grain) for grain, strength in _ASH_GRAINS)
    roofs = ndimage.gaussian_filter(paint_mask(outlines, Grid(), whole), _RAGGEDNESS_M / size)
    is_ash = roofs * (1 + noise(_RAGGEDNESS_M) / 4) > 0.4
    return np.where(is_ash[..., None], np.atleast_3d(ash), scene.read(whole)).clip(1, 255).astype(np.uint8)


def map_trial(after: Observation, rng: np.random.Generator) -> Counter[str]:
    """Compare a scene with a spoilt map of its true buildings, and return the counts of what was found."""
    scene = after.scene
    truth = read_reference(scene.path.with_suffix(".truth.tif"), scene).outlines
    is_removed = rng.permutation(len(truth)) < round(_CHANGED_SHARE * len(truth))
    removed = truth[is_removed]
    invented = _invented(rng.choice(truth, len(removed)), truth, scene, rng)
    shift = _MAP_OFFSET_M * _direction(rng) / scene.nominal_size
    layer = in_image_frame(shapely.transform(np.append(truth[~is_removed], invented), lambda p: p + shift), scene)
    fields = [{"invented": k >= len(layer.shapes) - len(invented)} for k in range(len(layer.shapes))]
    counts = Counter(removed=len(removed), invented=len(invented))
    try:
        rows = compare_dates(after, UserMap(scene.path, None, scene, layer._replace(fields=fields))).rows()
    except RooftraceError:
        return counts + Counter(unaligned=1)
    new = rows["outline"][rows["change"] == NEW]
    invented_found = sum(fields["invented"] == "true" for fields in rows["map_fields"][rows["change"] == GONE])
    return counts + Counter(
        removed_found=int((covered_shares(removed, new) >= 0.5).sum()),
        invented_found=invented_found,
        flags=int(is_change(rows).sum()),
        right_flags=invented_found + int((covered_shares(new, removed) >= 0.5).sum()),
    )


def describe_map_trials(counts: Counter[str]) -> str:
    """Return the figures that the sum of some `map_trial`s gives."""
    shares = [
        f"{counts[part] / max(counts[whole], 1):.0%} of {counts[whole]} {words}"
        for part, whole, words in [
            ("removed_found", "removed", "removed are new"),
            ("invented_found", "invented", "invented are gone"),
            ("right_flags", "flags", "flags are right"),
        ]
    ]
    return f"{', '.join(shares)}; {counts['unaligned']} maps were not aligned"


def _invented(
    shapes: Iterable[shapely.Geometry], truth: np.ndarray, scene: Scene, rng: np.random.Generator
) -> np.ndarray:
    """Return the shapes moved to random empty places on the imagery. One that fits nowhere is left out."""
    frame = shapely.box(0, 0, scene.shape[1] - 1, scene.shape[0] - 1)
    taken = list(truth)
    for shape in shapes:
        for place in rng.uniform(0, 1, (_PLACING_TRIES, 2)) * scene.shape[::-1]:
            moved = affinity.translate(shape, *(place - shape.centroid.coords[0]))
            is_clear = not shapely.dwithin(moved, taken, _CLEARANCE_M / min(scene.nominal_size)).any()
            if is_clear and frame.contains(moved) and scene.has_data_at(place[None])[0]:
                taken.append(moved)
                break
    return objects(taken[len(truth) :])


def _degraded_pair(after: Scene, before: Scene, error: np.ndarray, folder: str) -> tuple[Scene, Scene]:
    """Write a georeferenced pair whose earlier date is degraded and lies `error` metres east and north of its place."""
    size = after.nominal_size[0]
    transform = Affine.translation(*_ORIGIN) * Affine.scale(size, -size)
    whole = Window.whole(after.shape)
    later = _write(Path(folder, after.path.name), after.read(whole).transpose(2, 0, 1), _LATER_CRS, transform)
    misplaced = Affine.translation(*error) * transform
    corners = np.array([misplaced * (x, y) for x in (0, whole.right) for y in (0, whole.bottom)])
    x, y = pyproj.Transformer.from_crs(_LATER_CRS, _EARLIER_CRS, always_xy=True).transform(*corners.T)
    coarse = Affine.translation(x.min(), y.max()) * Affine.scale(2 * size, -2 * size)
    grey = np.zeros((1, round(np.ptp(y) / 2 / size), round(np.ptp(x) / 2 / size)), np.float32)
    warp.reproject(
        luminance(before.read(whole)).clip(1),
        grey[0],
        src_transform=misplaced,
        src_crs=_LATER_CRS,
        dst_transform=coarse,
        dst_crs=_EARLIER_CRS,
        dst_nodata=0,
        resampling=warp.Resampling.average,
    )
    return later, _write(Path(folder, before.path.name), grey, _EARLIER_CRS, coarse, nodata=0)


def _write(path: Path, bands: np.ndarray, crs: str, transform: Affine, nodata: int | None = None) -> Scene:
    count, rows, cols = bands.shape
    with rasterio.open(path, "w", "GTiff", cols, rows, count, crs, transform, "uint8", nodata) as file:
        file.write(np.nan_to_num(bands).round().astype(np.uint8))
    return Scene(path)


def _new_and_gone(rows: Table) -> np.ndarray:
    return rows["outline"][np.isin(rows["change"], (NEW, GONE))]


def _direction(rng: np.random.Generator) -> np.ndarray:
    angle = rng.uniform(0, 2 * np.pi)
    return np.array([np.cos(angle), np.sin(angle)])


def _describe_counts(counts: np.ndarray) -> str:
    right, wrong, missed = counts
    precision, recall = right / max(right + wrong, 1), right / max(right + missed, 1)
    return f"pixel IoU {right / max(counts.sum(), 1):.3f}, precision {precision:.3f}, recall {recall:.3f}"


def main() -> None:
    """Run the parts that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--network", default="thorough")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="use every Nth scene only")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(_PARTS):
        parser.error(f"unknown part '{min(unknown)}'; choose from {', '.join(_PARTS)}")
    trials = Trials(arguments.data, arguments.network, arguments.every)
    for part in arguments.parts or _PARTS:
        getattr(trials, part)()


if __name__ == "__main__":
    main()
