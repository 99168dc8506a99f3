"""Where the files that ship with Rooftrace are."""

from pathlib import Path


def _folder(name: str) -> Path:
    # A wheel holds these folders inside the package; a checkout holds them at its top.
    package = Path(__file__).resolve().parents[1]
    checkout = package.parents[1]
    return checkout / name if (checkout / "core" / "rooftrace") == package else package / name


RESOURCES = _folder("resources")
SAMPLES = _folder("sample_images")


def sample_images() -> list[Path]:
    """Return the paths of the rendered sample scenes, without their truth images."""
    return sorted(path for path in SAMPLES.glob("*.tif") if not path.name.endswith(".truth.tif"))


def thumbnail_of(sample: Path) -> Path:
    """Return the path of a sample's thumbnail, which the first screen shows."""
    return RESOURCES / "thumbnails" / f"{sample.stem}.jpg"
