"""rasterio's dataset, made to open files whose texts are in a legacy code page."""

import re
from contextlib import suppress
from typing import Any

import rasterio.shutil
from rasterio.crs import CRS
from rasterio.io import DatasetReader, MemoryFile

_BAND = re.compile(rb"<VRTRasterBand.*?</VRTRasterBand>", re.DOTALL)
_DESCRIPTION = re.compile(rb"<Description>(.*?)</Description>", re.DOTALL)


class Dataset(DatasetReader):
    """An open image. rasterio takes every text for UTF-8, and would refuse the file for one accent in a name."""

    def read_crs(self) -> Any:
        """Return the CRS, or None."""
        try:
            return super().read_crs()
        except UnicodeDecodeError as error:
            return CRS.from_wkt(_decoded(error.object))

    def band_names(self) -> list[str]:
        """Return each band's description, or an empty text."""
        with suppress(UnicodeDecodeError):
            return [name or "" for name in self.descriptions]
        # GDAL itself copies the bytes as they are.
        with MemoryFile(ext=".vrt") as copy:
            rasterio.shutil.copy(self, copy.name, driver="VRT")
            found = [_DESCRIPTION.search(band) for band in _BAND.findall(copy.read())]
        return [_decoded(name[1]) if name else "" for name in found[: self.count]]


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")
