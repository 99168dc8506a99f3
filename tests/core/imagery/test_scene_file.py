"""The scene file gives the pixel size and the time, and its faults are named."""

import math
from datetime import UTC, datetime

import pytest

from rooftrace import RooftraceError
from rooftrace.imagery.scene import Scene
from rooftrace.imagery.sun import sun_at
from support.drawn import save
from support.image_pixels import NOISE
from support.sunlit_scenes import sunlit


def test_the_scene_file_gives_the_pixel_size_and_a_flag_overrides_it(tmp_path):
    image = save(tmp_path / "a.b.tif", NOISE)
    (tmp_path / "a.b.scene.toml").write_bytes("pixel_size_m = 0.3\r\n".encode("utf-16"))
    assert Scene(image).pixel_size == (0.3, 0.3)
    assert Scene(image, pixel_size=2).pixel_size == (2, 2)
    with pytest.raises(RooftraceError, match="pixel size of nan"):
        Scene(image, pixel_size=math.nan)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pixel_size = 1", "did you mean 'pixel_size_m'"),
        ("pixel_size_m = 0", "pixel_size_m = 0"),
        ("sun_elevation_deg = 120", "sun_elevation_deg = 120"),
        ("[camera]\nfocal = 3", "did you mean 'camera.focal_px'"),
        ("[camera]\nposition_m = [1, 2]", "camera.position_m"),
    ],
)
def test_a_bad_scene_file_is_named_with_its_fault(tmp_path, text, message):
    (tmp_path / "a.scene.toml").write_text(text)
    with pytest.raises(RooftraceError, match=f"a.scene.toml.*{message}"):
        Scene(save(tmp_path / "a.tif", NOISE))


def test_the_sun_from_date_time_and_place(tmp_path):
    # At solar noon on the June solstice, the sun is due south and 90° − latitude + 23.44° high.
    assert sun_at(datetime(2024, 6, 20, 12, 2, tzinfo=UTC), 0, 51.5) == pytest.approx((180, 61.94), abs=0.3)
    image, _ = sunlit(tmp_path / "a.tif", 130)
    (tmp_path / "a.scene.toml").write_text("acquired = 2024-06-20T13:02:00+02:00")
    assert Scene(image).sun == pytest.approx((180, 68.29), abs=0.5)
    for text, message in [("2024-06-20T13:02:00", "no time zone"), ("2024-06-20T23:00:00Z", "below the horizon")]:
        (tmp_path / "a.scene.toml").write_text(f"acquired = {text}")
        with pytest.raises(RooftraceError, match=f"a.scene.toml.*{message}"):
            Scene(image)
