"""Image files that are damaged, or that point at a server, are refused with a clear message."""

import struct

import numpy as np
import pytest
import tifffile

import rooftrace
from rooftrace import RooftraceError
from rooftrace.imagery.scene import Scene
from support.drawn import SUBURB, UTM, run, save, write_vrt
from support.image_pixels import NOISE, PHOTO, pixels_of


def test_a_vrt_of_local_files_opens(tmp_path):
    save(tmp_path / "part.tif", NOISE)
    assert np.array_equal(pixels_of(write_vrt(tmp_path / "all.vrt", "part.tif")), NOISE[..., :1])


@pytest.mark.parametrize("source", ["/vsicurl/{}/a.tif", "{}/a.tif", "WMS:{}/", "inner.vrt", "service.xml", "all.vrt"])
@pytest.mark.parametrize("tag", ["SourceFilename", "sourcefilename"])
def test_a_vrt_that_points_at_a_server_is_refused_without_a_connection(tmp_path, listener, source, tag):
    write_vrt(tmp_path / "inner.vrt", f"/vsicurl/{listener.url}/a.tif")
    (tmp_path / "service.xml").write_text(
        f"<GDAL_WMTS><GetCapabilitiesUrl>{listener.url}</GetCapabilitiesUrl></GDAL_WMTS>"
    )
    with pytest.raises(RooftraceError, match=r"all\.vrt"):
        pixels_of(write_vrt(tmp_path / "all.vrt", source.format(listener.url), tag))
    assert not listener.was_called()


def test_a_companion_file_cannot_name_a_server(tmp_path, listener):
    image = save(tmp_path / "a.tif", NOISE)
    write_vrt(tmp_path / "a.tif.ovr", f"{listener.url}/a.tif")
    with pytest.raises(RooftraceError, match="must be a TIFF"):
        Scene(image)
    (tmp_path / "a.tif.ovr").unlink()
    item = f'<MDI key="OVERVIEW_FILE">{listener.url}/a.tif</MDI>'
    (tmp_path / "a.tif.aux.xml").write_text(f'<PAMDataset><Metadata domain="OVERVIEWS">{item}</Metadata></PAMDataset>')
    with pytest.raises(RooftraceError, match="OVERVIEW_FILE"):
        Scene(image)
    assert not listener.was_called()


@pytest.mark.parametrize(
    ("side", "message"), [(3_000_000, "the limit is"), (150_000, "more pixels than the file can hold")]
)
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_header_that_claims_too_much_is_refused(tmp_path, side, message, compression):
    path = tmp_path / "liar.tif"
    tifffile.imwrite(path, NOISE, compression=compression)
    raw = bytearray(path.read_bytes())
    with tifffile.TiffFile(path) as tiff:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            struct.pack_into("<I", raw, tiff.pages[0].tags[name].valueoffset, side)
    path.write_bytes(raw)
    with pytest.raises(RooftraceError, match=message):
        Scene(path)


@pytest.mark.parametrize("driver", ["GTiff", "PNG", "JPEG", "JP2OpenJPEG", "NITF"])
def test_a_truncated_file_is_never_taken_for_a_whole_one(tmp_path, driver):
    raw = save(tmp_path / "whole", np.tile(NOISE, (5, 5, 1)), driver).read_bytes()
    (tmp_path / "cut").write_bytes(raw[: len(raw) * 2 // 3])
    with pytest.raises(RooftraceError, match="cut: the file is truncated"):
        pixels_of(tmp_path / "cut")


def test_damaged_samples_give_a_result_or_a_clear_message(tmp_path):
    small = save(tmp_path / "small.tif", tifffile.imread(SUBURB)[:96, :96], compress="lzw", tiled=True, **UTM)
    rng, outcomes = np.random.default_rng(6), set()
    for k in range(160):
        raw = bytearray((SUBURB if k % 8 == 0 else small).read_bytes())
        if k % 5 == 0:
            raw = raw[: rng.integers(len(raw))]
        for place in rng.integers(0, min(len(raw), 600 if k % 3 else len(raw)), 3 * (k % 5)):
            raw[place] = rng.integers(256)
        (path := tmp_path / f"{k}.tif").write_bytes(raw)
        try:
            run(path)
            outcomes.add("result")
        except RooftraceError as error:
            assert str(error).startswith(str(path))
            assert "\n" not in str(error)
            outcomes.add("message")
    assert outcomes == {"result", "message"}


def test_a_padded_jpeg_is_sound_unless_it_is_also_cut(tmp_path):
    sound = save(tmp_path / "a.jpg", PHOTO, "JPEG")
    padded = sound.read_bytes().replace(b"\xff\xda", b"\0\0\xff\xda", 1)
    (tmp_path / "padded.jpg").write_bytes(padded)
    (tmp_path / "cut.jpg").write_bytes(padded[:-999])
    assert np.array_equal(Scene(tmp_path / "padded.jpg").samples, Scene(sound).samples)
    with pytest.raises(RooftraceError, match="truncated"):
        Scene(tmp_path / "cut.jpg")


@pytest.mark.parametrize("damage", ["cut", "overwritten"])
def test_a_vrt_with_a_damaged_source_is_refused_and_names_it(tmp_path, damage):
    sources = ""
    for k, name in enumerate(["a.tif", "b.tif", "c.tif"]):
        save(tmp_path / name, np.tile(PHOTO[..., 0], (4, 3)), compress="deflate")
        rectangles = f'<SrcRect xOff="0" yOff="0" xSize="960" ySize="1280"/><DstRect xOff="{960 * k}" yOff="0" xSize="960" ySize="1280"/>'  # noqa: E501
        sources += f'<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename>{rectangles}</SimpleSource>'
    raw = (tmp_path / "b.tif").read_bytes()
    (tmp_path / "b.tif").write_bytes(raw[:-9000] + (b"" if damage == "cut" else b"x" * 9000))
    (tmp_path / "m.vrt").write_text(
        f'<VRTDataset rasterXSize="2880" rasterYSize="1280"><VRTRasterBand band="1">{sources}</VRTRasterBand></VRTDataset>'  # noqa: E501
    )
    with pytest.raises(RooftraceError, match=r"m\.vrt: its source .*b\.tif"):
        rooftrace.detect(tmp_path / "m.vrt", preset="classic")
