"""A stage's result as bytes and back. Loading runs no code, and damaged bytes raise `ValueError`."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from rooftrace.geometry.ragged import Ragged
from rooftrace.table import Table, objects


def packed(arrays: Mapping[str, np.ndarray], about: Any = None) -> bytes:
    """Return a zip file of numeric arrays and the JSON value `about`. Its checksums reveal any damage."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("about", json.dumps(about))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return stream.getvalue()


def unpacked(content: bytes) -> tuple[dict[str, np.ndarray], Any]:
    """Return the arrays and the JSON value that `packed` was given."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            arrays = {name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name))) for name in names}
            return arrays, json.loads(archive.read("about"))
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, NotImplementedError, RuntimeError) as error:
        raise ValueError("the bytes are damaged") from error


def packed_candidates(candidates: Table, about: Any) -> bytes:
    """Return a zip file of a table of candidates and the JSON value `about`."""
    outlines = Ragged.of([np.frombuffer(wkb, np.uint8) for wkb in shapely.to_wkb(candidates["outline"])], ())
    support = Ragged.of(candidates["support"], (2, 2))
    rest = candidates.without("outline", "support").columns
    arrays = {name: column for name, column in rest.items() if column.dtype != object}
    arrays |= {"outline": outlines.values.astype(np.uint8), "outline starts": outlines.starts}
    arrays |= {"support": support.values, "support starts": support.starts}
    return packed(arrays, [{name: column.tolist() for name, column in rest.items() if column.dtype == object}, about])


def unpacked_candidates(content: bytes) -> tuple[Table, Any]:
    """Return the candidates and the JSON value that `packed_candidates` was given."""
    arrays, (texts, about) = unpacked(content)
    wkbs, support = (Ragged(arrays.pop(name), arrays.pop(f"{name} starts")).column() for name in ("outline", "support"))
    outlines = shapely.from_wkb(objects(wkb.tobytes() for wkb in wkbs))
    return Table(outline=outlines, support=support, **arrays, **{name: objects(texts[name]) for name in texts}), about
