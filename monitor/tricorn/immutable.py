"""Values that never change, and so need no copy."""

from typing import Self


class Immutable:
    """A deep copy of whatever holds one shares it."""

    def __deepcopy__(self, memo: object = None) -> Self:
        return self
