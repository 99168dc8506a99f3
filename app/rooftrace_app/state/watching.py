"""Telling whether some values have changed since they were last seen."""

_PLAIN_TYPES = (str, int, float, tuple, list, frozenset)


class Watch:
    """Remembers some values. Plain ones are compared by equality, and others, such as tables, by identity."""

    def __init__(self) -> None:
        self._values: tuple[object, ...] | None = None

    def sees(self, *values: object) -> bool:
        """Remember the values, and return whether they differ from the last ones. The first always do."""
        last, self._values = self._values, values
        return last is None or not all(
            old is new or (type(new) in _PLAIN_TYPES and old == new) for old, new in zip(last, values, strict=True)
        )
