"""Where the files that ship with Rooftrace are."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
CHECKOUT = PACKAGE.parents[1] if PACKAGE.parent.name == "core" else None  # None if a wheel was installed
# A wheel holds these folders inside the package; a checkout holds them at its top.
RESOURCES = (CHECKOUT or PACKAGE) / "resources"
SAMPLES = (CHECKOUT or PACKAGE) / "sample_images"


def sample_images() -> list[Path]:
    """Return the paths of the rendered sample scenes, without their truth images."""
    return sorted(path for path in SAMPLES.glob("*.tif") if not path.name.endswith(".truth.tif"))


def thumbnail_of(sample: Path) -> Path:
    """Return the path of a sample's thumbnail, which the first screen shows."""
    return RESOURCES / "thumbnails" / f"{sample.stem}.jpg"
