"""The command that offers a surface model's likely misses in the Trace tool, one after another."""

from collections.abc import Callable

from rooftrace.geometry.sketching import outline_centroids
from rooftrace_app.canvas.canvas import Canvas
from rooftrace_app.canvas.tracing import Trace


class LikelyMisses:
    """Steps through the likely misses on the screen, from the largest down and then round again."""

    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self._offered: set[tuple[float, ...]] = set()  # their bounds

    def handlers(self) -> dict[str, Callable[[], object]]:
        """Return the function that each command calls, by the command's name."""
        return {"next_miss": self._offer_next}

    def _offer_next(self) -> None:
        canvas = self._canvas
        misses = canvas.surface_layers.misses
        if misses is None:
            canvas.workspace.status_message.emit("This needs a surface model, with its likely misses shown.")
            return
        outlines = misses["outline"][canvas.window_in_view.holds(outline_centroids(misses["outline"]))]
        boxes = [outline.bounds for outline in outlines]
        if not boxes:
            canvas.workspace.status_message.emit("There is no likely miss on this screen.")
            return
        if self._offered.issuperset(boxes):
            self._offered.clear()
        box = next(box for box in boxes if box not in self._offered)
        self._offered.add(box)
        if not isinstance(canvas.tool, Trace):
            canvas.use_tool("trace")
        assert isinstance(canvas.tool, Trace)
        canvas.tool.start_from(box)
