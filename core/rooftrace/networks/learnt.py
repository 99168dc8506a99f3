"""What was learnt from an analyst, as the text that `.learnt` files, settings and projects hold.

It is JSON with numbers only, so it runs no code when loaded. The text of a classifier file is accepted too.
"""

import base64
import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from rooftrace.errors import RooftraceError
from rooftrace.files.text import read_text
from rooftrace.files.writing import written_whole
from rooftrace.networks.classifier import Classifier, classifier_from
from rooftrace.networks.description import NETWORKS, QUICK, NetworkDescription
from rooftrace.networks.files import DecoderChanges

FORMAT = 1
SUFFIX = ".learnt"
TAUGHT_SETTINGS = ("building_size", "separation")  # those that teaching chooses
_KIND = "taught roof network"
_STORED_DTYPE = np.dtype("<f2")  # ample for changes that are a small part of each weight


@dataclass(frozen=True, eq=False)
class Learnt:
    """The content of a `.learnt` file: changes to a decoder, a classifier, or both. It is false if it has neither."""

    decoder_changes: DecoderChanges | None = None
    classifier: Classifier | None = None  # in place of the bundled one
    network: NetworkDescription = QUICK  # the one that both parts were made for
    settings: dict[str, float] = field(default_factory=dict)  # those of `TAUGHT_SETTINGS` that they were tested with

    def __bool__(self) -> bool:
        return bool(self.decoder_changes or self.classifier)

    def to_text(self) -> str:
        """Return the text of a `.learnt` file."""
        changes = self.decoder_changes.changes if self.decoder_changes else {}
        return json.dumps(
            {
                "kind": _KIND,
                "format": FORMAT,
                "network": self.decoder_changes.network_code if self.decoder_changes else None,
                "network name": self.network.name,
                "classifier": json.loads(self.classifier.to_json()) if self.classifier else None,
                "changes": {name: _packed(change) for name, change in changes.items()},
            }
            | ({"settings": self.settings} if self.settings else {})
        )


@lru_cache(maxsize=8)
def parse_learnt(text: str) -> Learnt:
    """Parse the text of a `.learnt` file or of a classifier file. An empty text gives an empty `Learnt`."""
    if not text:
        return Learnt()
    try:
        stored = json.loads(text)
        if "kind" not in stored:
            return Learnt(classifier=classifier_from(text))
        if stored["kind"] != _KIND:
            raise ValueError(f"its kind is not '{_KIND}'")
        if stored["format"] != FORMAT:
            raise RooftraceError(f"learnt format {stored['format']!r} needs a newer Rooftrace")
        changes = {name: _unpacked(packed) for name, packed in stored["changes"].items()}
        classifier = classifier_from(json.dumps(stored["classifier"])) if stored["classifier"] else None
        decoder_changes = DecoderChanges(str(stored["network"]), changes) if changes else None
        settings = {name: float(value) for name, value in stored.get("settings", {}).items() if name in TAUGHT_SETTINGS}
        return Learnt(decoder_changes, classifier, NETWORKS[stored.get("network name", QUICK.name)], settings)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError) as error:
        raise RooftraceError(f"not a file of what Rooftrace has learnt, or a damaged one: {error}") from error


def read_learnt(path: Path) -> str:
    """Check a `.learnt` file or a classifier file and return its text, or an empty text if it changes nothing."""
    text = read_text(path)
    try:
        learnt = parse_learnt(text or "?")  # an empty file is damaged, and must fail to parse
    except RooftraceError as error:
        raise RooftraceError(f"{path}: {error}") from error
    return text if learnt else ""


def save_learnt(text: str, path: Path, inputs: Iterable[Path] = ()) -> None:
    """Write a `.learnt` file, but never over one of `inputs`."""
    with written_whole(path, inputs) as scratch:
        scratch.write_text(parse_learnt(text).to_text(), encoding="utf-8")


def _packed(change: np.ndarray) -> dict[str, Any]:
    return {"shape": change.shape, "float16": base64.b64encode(change.astype(_STORED_DTYPE).tobytes()).decode()}


def _unpacked(packed: dict[str, Any]) -> np.ndarray:
    change = np.frombuffer(base64.b64decode(packed["float16"], validate=True), _STORED_DTYPE).reshape(packed["shape"])
    if not np.isfinite(change).all():
        raise ValueError("it holds impossible numbers")
    return change.astype(np.float32)
