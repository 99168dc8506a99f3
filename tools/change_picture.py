"""Draw the manual's picture of a comparison: python -m tools.change_picture"""

import tempfile
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

import rooftrace
from rooftrace.files.bundled import SAMPLES

_SIDE_PX = 480
_GAP_PX = 6


def main() -> None:
    """Write the earlier image, the changes since then and the changes since the map, side by side."""
    earlier = SAMPLES / "earlier"
    panels = {"Before": Image.open(earlier / "village_image.tif").convert("RGB")}
    with tempfile.TemporaryDirectory() as folder:
        for title, name in (("Since that image", "village_image.tif"), ("Since an old map", "village_map.geojson")):
            path = Path(folder, "changes.png")
            rooftrace.compare(SAMPLES / "village_to_compare.tif", earlier / name).save(path)
            with Image.open(path) as picture:
                panels[title] = picture.convert("RGB")
    sheet = Image.new("RGB", (len(panels) * (_SIDE_PX + _GAP_PX) - _GAP_PX, _SIDE_PX), "white")
    for k, (title, panel) in enumerate(panels.items()):
        left = k * (_SIDE_PX + _GAP_PX)
        sheet.paste(panel.resize((_SIDE_PX, _SIDE_PX), Image.Resampling.LANCZOS), (left, 0))
        font = ImageFont.load_default(20)
        ImageDraw.Draw(sheet).text((left + 10, 8), title, "white", font, stroke_width=2, stroke_fill="black")
    sheet.save(Path(__file__).parents[1] / "docs" / "changes.jpg", quality=85, subsampling=0)


if __name__ == "__main__":
    main()
