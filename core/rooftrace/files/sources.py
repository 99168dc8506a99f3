"""Every file that an input consists of.

No output may replace one of these, and whatever is cached about an input is keyed on them.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from rooftrace.files.plain_names import folded

IMAGE_ENDINGS = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".jp2", ".j2k", ".ntf", ".nitf", ".vrt", ".img", ".mbtiles")
UNREAD_IMAGE_FORMATS = {
    ".sid": "MrSID",
    ".ecw": "ECW",
    ".webp": "WebP",
    **dict.fromkeys((".bil", ".bip", ".bsq"), "Raw imagery with a header file"),
}
"""Formats that imagery is delivered in and that Rooftrace does not read, by their endings."""
SCENE_FILE_ENDING = ".scene.toml"
# Sidecars whose endings follow the image's whole name, and those that replace its ending.
_ENDINGS_AFTER_NAME = (".aux.xml", ".aux", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".xml", ".prj")
_ENDINGS_AFTER_STEM = (SCENE_FILE_ENDING, ".prj", ".tab", ".aux", ".rrd", ".ige", ".rde", ".rpb", ".rpc", "_rpc.txt")
_TILE_NUMBER = re.compile(r"(?i)_R\d+C\d+")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx")
SQLITE_JOURNALS = ("-wal", "-shm", "-journal")
_HASHED_BYTES = 2**16  # from each end of a file


def files_of(path: Path) -> list[Path]:
    """Return the path of an input of any kind, followed by its existing sidecars and, for a VRT, its sources."""
    found: dict[Path, None] = {}
    waiting = [path]
    seen = set()
    while waiting:
        file = waiting.pop()
        if (identity := (file.parent.resolve(), file.name)) not in seen:
            seen.add(identity)
            found |= dict.fromkeys([file, *_sidecars(file)])
            waiting += _sources_if_vrt(file)
    return distinct_files(found)


def distinct_files(paths: Iterable[Path]) -> list[Path]:
    """Return the paths without those that are only another spelling, in case or accents, of an earlier one's file."""
    spellings: dict[str, list[Path]] = {}
    distinct = []
    for path in paths:
        alike = spellings.setdefault(folded(str(path)), [])
        if not any(path == other or _is_same_file(path, other) for other in alike):
            alike.append(path)
            distinct.append(path)
    return distinct


def sidecar_names(image: str) -> list[str]:
    """Return, folded, the names that the sidecars of an image of this name may have."""
    name = folded(image)
    stem, dot, ending = name.rpartition(".")
    after_stem = (*_ENDINGS_AFTER_STEM, *world_endings(dot + ending), *_arcgis_endings(dot + ending))
    return [*(name + own for own in _ENDINGS_AFTER_NAME), *(stem + own for own in after_stem)]


def stamp_of(files: Iterable[Path]) -> str:
    """Return a short hash that changes when one of the files is changed, created or deleted."""
    digest = hashlib.sha256()
    for file in files:
        with suppress(OSError), file.open("rb") as stream:
            status = file.stat()
            digest.update(repr((str(file.resolve()), status.st_size, status.st_mtime_ns)).encode())
            # Copying can keep a file's time, and an edit its size.
            digest.update(stream.read(_HASHED_BYTES))
            stream.seek(max(status.st_size - _HASHED_BYTES, stream.tell()))
            digest.update(stream.read())
    return digest.hexdigest()[:16]


def beside(path: Path, *endings: str, whole_name: bool = False) -> list[Path]:
    """Return the existing files named by this one's stem, or its whole name, and an ending in lower or upper case."""
    start = path.name if whole_name else path.stem
    names = dict.fromkeys(start + spelt for ending in endings for spelt in (ending.lower(), ending.upper()))
    return distinct_files(path.parent / name for name in names if _exists(path.parent / name))


def world_files(image: Path) -> list[Path]:
    """Return the world files that exist for an image: for `a.tif`, any of `a.tfw`, `a.tifw` and `a.wld`."""
    return beside(image, *world_endings(image.suffix))


def arcgis_world_files(image: Path) -> list[Path]:
    """Return the world files that ArcGIS writes when it georeferences an image: for `a.tif`, `a.tfwx`."""
    return beside(image, *_arcgis_endings(image.suffix))


def world_endings(ending: str) -> list[str]:
    """Return the endings that the world file of an image with this ending may have."""
    derived = [f"{ending[:2]}{ending[-1]}w", f"{ending}w"] if len(ending) > 2 else []
    return [*derived, ".wld"]


def delivery_files(image: Path) -> list[Path]:
    """Return the vendor's files for a satellite image. Those of a tile are named after the whole delivery."""
    stems = list(dict.fromkeys([image.stem, _TILE_NUMBER.sub("", image.stem)]))
    found = [file for stem in stems for file in beside(image.parent / f"{stem}.tif", ".imd", ".xml")]
    if image.stem.upper().startswith("IMG_"):
        # Pléiades Neo names the bands too, as in IMG_…_RGB_R1C1.
        products = [stem[len("IMG_") :] for stem in (*stems, stems[-1].rpartition("_")[0])]
        names = [f"{kind}_{product}.tif" for product in products for kind in ("DIM", "RPC")]
        found += [file for name in names for file in beside(image.parent / name, ".xml")]
    return list(dict.fromkeys(found))


def vrt_values(root: ElementTree.Element) -> Iterator[tuple[str, str, bool]]:
    """Yield each element and attribute of a VRT: its lower-case name, its text, and whether it is `relativeToVRT`."""
    for element in root.iter():
        # GDAL ignores the case of names, and takes an attribute in place of a child element.
        attributes = {key.lower(): value for key, value in element.attrib.items()}
        relative = attributes.get("relativetovrt", "0") != "0"
        for name, text in [(element.tag.rpartition("}")[2].lower(), element.text or ""), *attributes.items()]:
            yield name, text.strip(), relative


def vrt_sources(vrt: Path, root: ElementTree.Element) -> list[Path]:
    """Return the files that a VRT names directly. `root` is its parsed content."""
    folder = vrt.resolve().parent if vrt.is_symlink() else vrt.parent  # as GDAL does
    named = [
        (text, relative) for name, text, relative in vrt_values(root) if name in ("sourcefilename", "sourcedataset")
    ]
    return list(dict.fromkeys(folder / text if relative else Path(text) for text, relative in named))


def _arcgis_endings(ending: str) -> list[str]:
    return [f"{own}x" for own in world_endings(ending) if own != ".wld"]


def _sidecars(path: Path) -> list[Path]:
    ending = path.suffix.lower()
    if ending == ".shp":
        return beside(path, *_SHAPEFILE_PARTS)
    if ending in (".gpkg", ".mbtiles", ".rooftrace"):
        return [*beside(path, *SQLITE_JOURNALS, ".aux.xml", whole_name=True), *beside(path, SCENE_FILE_ENDING)]
    if ending in (".json", ".geojson", ".kml", ".kmz", ".toml", ".onnx", ".prj", ".learnt"):
        return []
    named = [*beside(path, *_ENDINGS_AFTER_NAME, whole_name=True), *beside(path, *_ENDINGS_AFTER_STEM)]
    return [*named, *world_files(path), *arcgis_world_files(path), *delivery_files(path)]


def _sources_if_vrt(path: Path) -> list[Path]:
    with suppress(OSError, ElementTree.ParseError, LookupError, ValueError):  # opening the image reports these
        if path.is_file():
            with path.open("rb") as stream:
                if b"<VRTDataset" in stream.read(1024):
                    return vrt_sources(path, ElementTree.parse(path).getroot())
    return []


def _is_same_file(path: Path, other: Path) -> bool:
    try:
        return path.samefile(other)
    except OSError:
        return False


def _exists(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # the name is too long to exist
        return False
