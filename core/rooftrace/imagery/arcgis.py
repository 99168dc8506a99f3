"""The placement that ArcGIS's georeferencing tools save beside an image, in `NAME.tif.aux.xml` and `NAME.tfwx`.

The `GeodataXform` of the first holds links from source points to the map. The second is a world file of the same
placement, which is only an approximation unless that is affine. GDAL reads the links in some layouts only, and takes
the source points of an image that had a place already for pixels.
"""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from affine import Affine

from rooftrace.files.sources import beside
from rooftrace.files.xml_text import parse_xml
from rooftrace.geometry.windows import Shape
from rooftrace.typed_numbers import parse_number

# With no place of its own, the first pixel's centre is (0, 0), and y grows upwards.
_UNPLACED = Affine(1, 0, -0.5, 0, -1, 0.5)
_BEYOND_IMAGE = 0.05  # a link may lie this share of a side off the image


class Transformation(NamedTuple):
    """A `GeodataXform`."""

    file: Path
    sources: np.ndarray  # (n, 2); none if it is not one step that links describe
    targets: np.ndarray  # (n, 2) map coordinates
    order: int | None  # of its polynomial; None for a spline or another kind
    crs: str  # WKT or a code, or empty


def read_transformation(image: Path) -> Transformation | None:
    """Return the transformation in an image's `.aux.xml`, or None if that is missing, damaged or moves nothing."""
    for file in beside(image, ".aux.xml", whole_name=True):
        with suppress(OSError, ValueError):
            for element in parse_xml(file.read_bytes()).iter("GeodataXform"):
                if not _kind_of(element).endswith("IdentityXform"):
                    return _transformation_in(file, element)
    return None


def linked_pixels(
    links: Transformation,
    shape: Shape,
    grids: list[Affine],
    resolution: tuple[float, float] | None,
    approximation: Affine | None,
) -> np.ndarray | None:
    """Return the (n, 2) columns and rows of the source points, from the image's corner, or None if they are off it.

    The file does not say what the points are measured in. It is the image's earlier place, which may be one of
    `grids`, or else inches or centimetres by its `resolution`, or else pixels. Of those that put the points on the
    image, the one is taken that agrees best with the `approximation`, or else the first.
    """
    size = np.array(shape[::-1])
    readings = (np.column_stack(~frame * links.sources.T) for frame in _source_frames(shape, grids, resolution))
    on_image = [pixels for pixels in readings if (np.abs(pixels / size - 0.5) <= 0.5 + _BEYOND_IMAGE).all()]
    if not (on_image and len(links.sources)):
        return None
    if approximation is None:
        return on_image[0]
    expected = np.column_stack(~approximation * links.targets.T)
    return min(on_image, key=lambda pixels: float(np.abs(pixels - expected).mean()))


def _source_frames(shape: Shape, grids: list[Affine], resolution: tuple[float, float] | None) -> Iterator[Affine]:
    """Yield the transforms from pixels to each kind of coordinates that source points may be in."""
    yield from grids
    if resolution:  # from the bottom-left corner
        yield Affine.scale(1 / resolution[0], -1 / resolution[1]) * Affine.translation(0, -shape[0])
    yield _UNPLACED


def _transformation_in(file: Path, element: Element) -> Transformation:
    sources, targets = (_points(element.find(name)) for name in ("SourceGCPs", "TargetGCPs"))
    if len(sources) != len(targets):
        raise ValueError("the links are incomplete")
    is_polynomial = _kind_of(element).endswith("PolynomialXform")
    order = int(element.findtext("PolynomialOrder", "1")) if is_polynomial else None
    code = element.findtext(".//SpatialReference/LatestWKID") or element.findtext(".//SpatialReference/WKID")
    crs = element.findtext(".//SpatialReference/WKT") or (f"EPSG:{code}" if code else "")
    return Transformation(file, sources, targets, order, crs)


def _kind_of(element: Element) -> str:
    return next((value for name, value in element.attrib.items() if name.endswith("type")), "PolynomialXform")


def _points(element: Element | None) -> np.ndarray:
    numbers = [] if element is None else [parse_number(own.text or "") for own in element.iter("Double")]
    return np.array(numbers, float).reshape(-1, 2)
