"""The library's public face."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from rooftrace.export import Delivery, export
from rooftrace.export.columns import records, target_table
from rooftrace.jobs import open_work
from rooftrace.pipeline.run import Pipeline
from rooftrace.review.learning import read_learnt


class Targets(Sequence[dict[str, Any]]):
    """The result of `detect`. Each item has the columns of the target table, with None for an unknown number.

    It also has `outline`, a shapely polygon whose points are (column, row).
    """

    def __init__(self, delivery: Delivery) -> None:
        self._delivery = delivery
        self._rows = records(target_table(delivery.scene, delivery.rows).adding(outline=delivery.rows["outline"]))

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Any) -> Any:
        return self._rows[index]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self._rows)

    def __repr__(self) -> str:
        return f"<{len(self)} targets in {self._delivery.scene.path.name}>"

    def save(self, path: str | os.PathLike[str], *, decimal_comma: bool = False) -> None:
        """Write the targets in the format that the ending names, as `rooftrace detect --out` does."""
        self._delivery.decimal_comma, self._delivery.notices = decimal_comma, []
        export(self._delivery, [Path(path)])
        for notice in self._delivery.notices:
            warnings.warn(notice, stacklevel=2)


def detect(
    image: str | os.PathLike[str],
    *,
    preset: str | None = None,
    settings: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    learnt: str | os.PathLike[str] | None = None,
    pixel_size: float | None = None,
    sun: tuple[float, float | None] | None = None,
    bands: Sequence[int] | None = None,
    page: int | None = None,
    tile: int | None = None,
    targets: str = "not-rejected",
) -> Targets:
    """Find the buildings in an image, or in a project's image with its marks applied.

    `settings` is a mapping of names to values, or a settings file. `learnt` is a saved classifier.
    `pixel_size` is in metres, and `sun` is the azimuth and the elevation in degrees. Bands and pages
    count from 1. `targets` is "all", "not-rejected" or "confirmed". Bad input raises `RooftraceError`.
    """
    file, values = (None, settings) if isinstance(settings, Mapping) else (settings, None)
    scene_options = {"pixel_size": pixel_size, "bands": bands, "page": page, "sun": sun}
    if learnt:
        values = {**(values or {}), "learnt": read_learnt(Path(learnt))}
    work = open_work(Path(image), preset=preset, file=file, values=values, scene_options=scene_options)
    for notice in work.notices:
        warnings.warn(notice, stacklevel=2)
    return Targets(work.deliver(work.detect(Pipeline(work.scene, tile=tile, memory=0)), targets))
