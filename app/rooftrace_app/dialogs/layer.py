"""Reading a file that may have several layers, and asking which one is meant."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from PySide6.QtWidgets import QInputDialog, QWidget

from rooftrace.vectors.layers import LayerNeeded
from rooftrace_app.state.worker import Ticket, Worker

_Content = TypeVar("_Content")


class _LayerChoice(NamedTuple):
    """The names of a file's layers, from which the user must choose."""

    names: list[str]


def load_layer(
    parent: QWidget,
    worker: Worker,
    read: Callable[[str | None], _Content],
    done: Callable[[_Content, str | None], object],
    layer: str | None = None,
) -> None:
    """Read a file on `worker`, and ask which layer is meant if it has several.

    `read` is given a layer's name, or None. `done` is then given its result and that name, on the window's thread.
    """

    def task(ticket: Ticket) -> _Content | _LayerChoice:
        try:
            return read(layer)
        except LayerNeeded as error:
            return _LayerChoice(error.names)

    def finished(outcome: _Content | _LayerChoice) -> None:
        if not isinstance(outcome, _LayerChoice):
            done(outcome, layer)
            return
        name, accepted = QInputDialog.getItem(parent, "Rooftrace", "Which layer?", outcome.names, editable=False)
        if accepted:
            load_layer(parent, worker, read, done, name)

    worker.submit(task, finished)
