"""What a workbook and a report say of the results as a whole, as texts and numbers by their titles."""

from datetime import date

import numpy as np

from rooftrace.export.results import Results
from rooftrace.pipeline.presets import DECLARATIONS, presets
from rooftrace.review.buildings import (
    CORRECT,
    DRAWN,
    EDITED,
    FALSE,
    MAPPED,
    MISSED,
    PROMOTED,
    TRACED,
    UNREVIEWED,
    UNSURE,
    with_status,
)
from rooftrace.review.fields import class_field
from rooftrace.review.kinds import GONE
from rooftrace.table import Table
from rooftrace.version import VERSION

_MAKERS = {
    PROMOTED: "chosen by the analyst",
    EDITED: "corrected by the analyst",
    TRACED: "traced by the analyst",
    DRAWN: "drawn by the analyst",
    MAPPED: "taken from a layer",
}
_DETECTED, _COUNTED = "detected", "counted as a point"
_REVIEWS = {"Confirmed": (CORRECT, MISSED), "Unsure": (UNSURE,), "Not reviewed": (UNREVIEWED,)}


def is_standing(rows: Table) -> np.ndarray:
    """Return whether each row is a building: it is neither marked false, nor gone since the earlier date."""
    return np.asarray((rows["status"] != FALSE) & (rows.optional("change") != GONE))


def makers_of(rows: Table) -> list[str]:
    """Return in words who made each row's outline."""
    pairs = zip(rows["method"], rows["area_px"], strict=True)
    return [_MAKERS.get(method, _DETECTED) if area else _COUNTED for method, area in pairs]


def totals(results: Results) -> dict[str, int]:
    """Return the number of buildings and their area, and their numbers by review, by maker and by class."""
    rows = results.rows.take(is_standing(results.rows))
    counts = {"Buildings": len(rows)}
    if np.isfinite(rows.optional("area_m2")).any():
        counts["Roof area, m²"] = round(float(np.nansum(rows["area_m2"])))
    parts = {title: int(with_status(rows, statuses).sum()) for title, statuses in _REVIEWS.items()}
    parts["Listed as false, and not counted"] = int((results.rows["status"] == FALSE).sum())
    makers = makers_of(rows)
    parts |= {maker.capitalize(): makers.count(maker) for maker in (_DETECTED, *_MAKERS.values(), _COUNTED)}
    if field := class_field(results.fields):
        classes = classes_of(rows, field.name)
        parts |= {f"{field.name}: {choice or 'not given'}": classes.count(choice) for choice in (*field.choices, "")}
    return counts | {title: count for title, count in parts.items() if count}


def classes_of(rows: Table, name: str) -> list[str]:
    """Return each row's value of a list of choices, or an empty text."""
    return [str(each.get(name, "")) if isinstance(each, dict) else "" for each in rows.optional("attributes")]


def crs_name(results: Results) -> str:
    """Return the code and the name of the CRS that the columns `x` and `y` are in."""
    georeference = results.scene.georeference
    crs = (results.profile.target_crs if results.profile else None) or (georeference.crs if georeference else None)
    return ", ".join(filter(None, [":".join(crs.to_authority() or ()), crs.name])) if crs else "none"


def authorship(results: Results) -> dict[str, str]:
    """Return when the export was made, by whom if that is known, and with what."""
    editors = (name for name in results.rows.optional("edited_by") if isinstance(name, str))
    names = ", ".join(filter(None, dict.fromkeys([results.analyst, *editors])))
    analyst = {"Analyst": names} if names else {}
    program = f"Rooftrace {VERSION}, {results.settings.preset} preset"
    return {"Date": str(date.today()), **analyst, "Made with": program}


def settings_of(results: Results) -> dict[str, str]:
    """Return the settings that the preset uses."""
    texts = {}
    for name in presets()[results.settings.preset].setting_names:
        value, declared = getattr(results.settings, name), DECLARATIONS[name]
        texts[f"{declared.label} ({name})"] = f"{value:.6g} {declared.unit}" if isinstance(value, float) else str(value)
    return texts
