"""The keys by which the features of a layer are known, from one reading of its file to the next."""

import hashlib
from collections import Counter
from collections.abc import Sequence

import shapely


def feature_keys(ids: Sequence[object], shapes: Sequence[shapely.Geometry | None]) -> list[str]:
    """Return a different text for each feature: the id that its file gives it, or else a digest of its outline.

    A feature's place in the file is no key, since deleting another feature would change it.
    """
    names = ["" if own is None else str(own) for own in ids]
    uses = Counter(names)
    seen: Counter[str] = Counter()
    keys = []
    for name, shape in zip(names, shapes, strict=True):
        key = name if name and uses[name] == 1 else f"{name}@{digest_of(shape)}"
        seen[key] += 1
        keys.append(key if seen[key] == 1 else f"{key}~{seen[key]}")
    return keys


def digest_of(shape: shapely.Geometry | None) -> str:
    """Return a short text that only shapes with the same points have."""
    return hashlib.blake2b(shapely.get_coordinates(shape).astype("<f8").tobytes(), digest_size=6).hexdigest()
