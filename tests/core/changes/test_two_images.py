"""An image compared with an earlier image or project."""

import numpy as np
import pypdf
import pytest
import rasterio
import shapely
import tifffile
from affine import Affine
from distributed import LocalCluster
from rasterio import warp
from scipy import ndimage

import rooftrace
from rooftrace.errors import Cancelled
from rooftrace.files.bundled import SAMPLES
from rooftrace.imagery.options import SceneOptions
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.run import Pipeline, Watcher
from rooftrace.review import editing, marking
from rooftrace.review.project import Project
from rooftrace.workflows.analysis import Analysis, SettingsChoice
from rooftrace.workflows.comparing import ComparisonJob, observe
from support.command_line import CLASSIC, rows_of
from support.dated import (
    AFTER,
    BEFORE,
    EXPECTED,
    EXTENDED,
    GONE,
    KEPT,
    NEW,
    SMALL,
    assert_changes,
    image,
    pair,
    picture,
)
from support.drawn import UTM, run, save
from tools.measure.changes import ruin_trial


def compare(*paths, **options):
    return rooftrace.compare(*paths, preset="classic", **options)


def test_each_building_has_one_row_and_the_offset_is_found(cli, tmp_path):
    after, before = pair(tmp_path, east=-12, north=7)
    outputs = [part for name in ("c.csv", "c.tif", "c.pdf", "c.kml", "c.shp") for part in ("--out", tmp_path / name)]
    result = cli("compare", after, "--before", before, *CLASSIC, *outputs)
    assert result.status == 0
    assert "offset: 12.0 m east, -7.0 m north" in result.err
    assert "1 new, 1 gone, 1 altered, 0 unseen, 7 same" in result.err
    rows = rows_of(tmp_path / "c.csv")
    assert_changes(rows)
    by_kind = {row["change"]: row for row in rows}
    assert float(by_kind["altered"]["area_before_m2"]) == pytest.approx(SMALL.area, rel=0.1)
    assert float(by_kind["altered"]["area_m2"]) == pytest.approx(EXTENDED.area, rel=0.1)
    assert by_kind["new"]["area_before_m2"] == ""
    assert float(by_kind["new"]["change_score"]) > 0.5
    labels = tifffile.imread(tmp_path / "c.tif")
    assert labels[round(GONE.centroid.y), round(GONE.centroid.x)] == int(by_kind["gone"]["target_id"])
    pages = pypdf.PdfReader(tmp_path / "c.pdf").pages
    text = "".join(page.extract_text() for page in pages)
    assert "Totals" in text
    assert f"{by_kind['gone']['target_id']}: gone" in text
    assert sum(len(page.images) for page in pages) == 1 + 3  # the map, and a pair for each change


def test_changes_only_and_a_sensitivity_that_only_filters(tmp_path):
    after, before = pair(tmp_path)
    assert sorted(row["change"] for row in compare(after, before, changes_only=True)) == ["altered", "gone", "new"]
    usual, deaf = compare(after, before), compare(after, before, sensitivity=0)
    assert [row["change_score"] for row in usual] == [row["change_score"] for row in deaf]
    assert deaf.totals["new"] == deaf.totals["gone"] == deaf.totals["altered"] == 0


def test_the_earlier_date_may_be_coarser_in_another_crs_and_of_16_bits(tmp_path):
    after, before = pair(tmp_path, east=6, north=6)
    with rasterio.open(before) as source:
        transform, cols, rows = warp.calculate_default_transform(
            source.crs, "EPSG:3035", source.width, source.height, *source.bounds, resolution=1.5
        )
        pixels = np.zeros((rows, cols), np.uint16)
        warp.reproject(rasterio.band(source, 1), pixels, dst_transform=transform, dst_crs="EPSG:3035", resampling=1)
    changes = compare(after, save(tmp_path / "film.tif", pixels * 9, crs="EPSG:3035", transform=transform, nodata=0))
    assert changes.offset == pytest.approx((-6, -6), abs=0.7)
    assert_changes(changes)


def test_what_the_other_date_does_not_show_is_unseen(tmp_path):
    after = image(tmp_path / "after.tif", AFTER)
    pixels = picture(BEFORE)[:, :240]  # without two roofs of the later date
    pixels[170:, 90:] = 0  # over the extended one
    changes = compare(after, save(tmp_path / "before.tif", pixels, nodata=0, **UTM))
    assert_changes(changes, {"gone": [GONE], "unseen": [KEPT[3], NEW, EXTENDED], "same": KEPT[:3] + KEPT[4:]})
    assert {row["change_score"] for row in changes if row["change"] == "unseen"} == {None}
    assert compare(tmp_path / "before.tif", after).totals["unseen"] == 3


def test_a_ruin_is_altered(tmp_path):
    pixels = picture(KEPT)
    x0, y0, x1, y1 = (round(edge) for edge in KEPT[4].buffer(4).bounds)
    rubble = ndimage.gaussian_filter(np.random.default_rng(5).normal(110, 120, (y1 - y0, x1 - x0)), 1)
    pixels[y0:y1, x0:x1] = rubble.clip(1, 200)
    changes = compare(save(tmp_path / "after.tif", pixels, **UTM), image(tmp_path / "before.tif", KEPT))
    [ruin] = [row for row in changes if row["area_before_m2"] and row["change"] != "same"]
    assert ruin["change"] in ("gone", "altered")
    assert ruin["outline"].intersects(KEPT[4].centroid)


def test_a_project_brings_its_reviewed_targets_and_a_divided_building_is_the_same(tmp_path):
    after, before = pair(tmp_path)
    found = run(before)
    project = Project.new(Scene(before), found.settings)
    project.review.set_targets(found.targets, found.measurer)
    rows = project.review.rows()
    gone, halved = (int(rows["target_id"][shapely.intersects(rows["outline"], s.centroid)][0]) for s in (GONE, KEPT[0]))
    marking.set_status(project, project.review.numbered([gone]), "false")
    editing.split(project, project.review.numbered([halved]), np.array([(37.0, 10), (37, 60)]))
    project.save_as(tmp_path / "before.rooftrace")
    project.close()
    changes = compare(after, tmp_path / "before.rooftrace")
    assert_changes(changes, EXPECTED | {"gone": []})
    [whole] = [row for row in changes if row["outline"].contains(KEPT[0].centroid)]
    assert whole["area_before_m2"] == pytest.approx(KEPT[0].area, rel=0.1)


def test_plain_images_of_one_size_are_aligned_and_a_flag_yields_to_a_scene_file(tmp_path):
    after, before = save(tmp_path / "a.tif", picture(AFTER)), save(tmp_path / "b.tif", picture(BEFORE))
    (tmp_path / "b.scene.toml").write_text("pixel_size_m = 1.0\n")
    with pytest.warns(UserWarning, match="b.tif has its own pixel size"):
        changes = compare(after, before, pixel_size=1)
    assert changes.offset == (0, 0)
    assert_changes(changes)


def test_plain_images_that_slip_are_matched_and_stay_where_they_are(tmp_path):
    before = save(tmp_path / "b.tif", np.roll(picture(BEFORE), (5, -6), (0, 1)))
    changes = compare(save(tmp_path / "a.tif", picture(AFTER)), before, pixel_size=1)
    assert changes.offset == (0, 0)
    assert_changes(changes)
    [gone] = [row["outline"] for row in changes if row["change"] == "gone"]
    assert gone.centroid.coords[0] == pytest.approx(np.add(GONE.centroid.coords[0], (-6, 5)), abs=0.7)


def test_images_of_one_row_have_no_changes(tmp_path):
    strips = [save(tmp_path / name, picture(AFTER)[30:31], **UTM) for name in ("a.tif", "b.tif")]
    with pytest.warns(UserWarning):
        assert len(compare(*strips, before_kind="image")) == 0


def test_a_given_offset_reaches_farther_than_the_search(cli, tmp_path):
    after, before = pair(tmp_path, east=45, north=-10)
    arguments = ("compare", after, "--before", before, *CLASSIC, "--out", tmp_path / "c.csv")
    refused = cli(*arguments)
    assert refused.status == 2
    assert "cannot be aligned" in refused.err
    assert not (tmp_path / "c.csv").exists()
    assert cli(*arguments, "--offset", "-45,10").status == 0
    assert_changes(rows_of(tmp_path / "c.csv"))


def test_bad_input_names_its_cause(cli, tmp_path):
    after, before = pair(tmp_path)
    far = save(tmp_path / "far.tif", picture(BEFORE), crs=UTM["crs"], transform=Affine(1, 0, 510_000, 0, -1, 5e6))
    plain = save(tmp_path / "plain.tif", picture(BEFORE)[:200])
    for arguments, cause in [
        (["--before", far], "does not overlap"),
        (["--before", plain], "differ in size"),
        (["--before", tmp_path / "none.tif"], "no such file"),
        ([], "give --before"),
        (["--before", before, "--sensitivity", "2"], "from 0 to 1"),
        (["--before", before, "--offset", "3"], "EAST,NORTH"),
        (["--before", before, "--out", before], "is an input"),
        (["--before", before, "--updated-map", tmp_path / "m.gpkg"], "no map to update"),
    ]:
        result = cli("compare", after, "--out", tmp_path / "c.csv", *arguments)
        assert (result.status, len(result.err.splitlines())) == (2, 1)
        assert cause in result.err


def test_tiles_and_a_cluster_give_the_same_rows(tmp_path):
    after, before = pair(tmp_path, east=4)
    local = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": local}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **options) as cluster:
        on_cluster = compare(after, before, tile=170, scheduler=cluster.scheduler_address)
    assert_changes(on_cluster)
    assert [row["change_score"] for row in on_cluster] == [
        row["change_score"] for row in compare(after, before, tile=170)
    ]


def test_progress_rises_and_a_run_can_be_cancelled(tmp_path):
    job = ComparisonJob.prepare(*pair(tmp_path), SettingsChoice("classic"), SceneOptions())
    shares = []
    with pytest.raises(Cancelled):
        job.run(watcher=Watcher(lambda share, stage: shares.append(share), lambda: max(shares, default=0) > 0.6))
    assert shares == sorted(shares)
    assert 0 < shares[-1] < 1


def test_ruins_are_found_where_all_else_looks_just_as_it_did(tmp_path):
    settings = make_settings(values={"network": "quick"})

    def observed(scene):
        return observe(Analysis(scene, settings), Pipeline(scene), Watcher())[0]

    before = observed(Scene(SAMPLES / "suburb_colour_50cm.tif"))
    counts = ruin_trial(before, before, observed, tmp_path, np.random.default_rng(0))
    assert counts["found"] >= 0.6 * counts["ruins"] > 2
    assert counts["right_flags"] >= 0.7 * counts["flags"]


def test_the_rendered_pair_with_a_network():
    """The renderer builds five houses and pulls down three, and puts the earlier date 4 m west and 3 m north."""
    dates = SAMPLES / "village_to_compare.tif", SAMPLES / "earlier/village_image.tif"
    changes = rooftrace.compare(*dates, settings={"network": "quick"}, tile=240)
    assert changes.offset == pytest.approx((4, -3), abs=0.5)
    assert 4 <= changes.totals["new"] <= 6
    assert 2 <= changes.totals["gone"] <= 3
    assert changes.totals["same"] >= 14
