"""Reading a file that may have several layers, and asking which one is meant."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from PySide6.QtWidgets import QInputDialog, QWidget

from rooftrace.vectors.layers import LayerNeeded
from rooftrace_app.state.worker import Ticket, Worker

_Content = TypeVar("_Content")


class _Question(NamedTuple):
    names: list[str]


def load_layer(
    parent: QWidget,
    worker: Worker,
    read: Callable[[str | None], _Content],
    done: Callable[[_Content, str | None], object],
    layer: str | None = None,
) -> None:
    """`read` runs on the worker, with a layer's name or None. `done` is given its result and that name."""

    def task(ticket: Ticket) -> _Content | _Question:
        try:
            return read(layer)
        except LayerNeeded as error:
            return _Question(error.names)

    def finished(outcome: _Content | _Question) -> None:
        if not isinstance(outcome, _Question):
            done(outcome, layer)
            return
        name, accepted = QInputDialog.getItem(parent, "Rooftrace", "Which layer?", outcome.names, editable=False)
        if accepted:
            load_layer(parent, worker, read, done, name)

    worker.submit(task, finished)
