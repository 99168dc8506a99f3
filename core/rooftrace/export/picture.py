"""The image with its targets."""

from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from rooftrace.display.backdrop import Backdrop, default_stretch
from rooftrace.display.overlay import draw_changes, draw_targets
from rooftrace.export.results import Results
from rooftrace.review.kinds import is_change

_LONGEST_SIDE = 6000  # pixels
_PIXELS_PER_NUMBER = 1200  # any denser, and numbers would hide the picture
_BELOW_SIGN_PX = 13


def write(results: Results, path: Path) -> list[str]:
    """Write the image with its targets as a PNG."""
    annotated(results, _LONGEST_SIDE).save(path, "PNG", compress_level=3)
    return []


def annotated(results: Results, longest: int) -> Image.Image:
    """Return the image with its targets, at most `longest` pixels a side. They are numbered if there is room."""
    backdrop = Backdrop(results.scene)
    rows = results.rows
    backdrop.overviews.build()
    picture = backdrop.whole(longest, default_stretch(results.scene))
    (draw_changes if results.comparison else draw_targets)(picture, rows)
    image = Image.fromarray(picture.pixels[..., 2::-1])
    view = picture.viewport
    # In a comparison only the changes are numbered, below their signs.
    rows, drop = (rows.take(is_change(rows)), _BELOW_SIGN_PX) if results.comparison else (rows, 0)
    if len(rows) * _PIXELS_PER_NUMBER <= image.width * image.height:
        draw = ImageDraw.Draw(image)
        font = ImageFont.load_default(10)
        for number, x, y in zip(rows["target_id"], rows["coord_j"], rows["coord_i"], strict=True):
            place = (x - view.x) * view.scale, (y - view.y) * view.scale + drop
            draw.text(place, str(number), "white", font, anchor="mm", stroke_width=1, stroke_fill="black")
    return image
