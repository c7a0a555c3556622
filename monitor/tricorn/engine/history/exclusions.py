"""The operator's exclusions, in epochs."""

import math
from collections.abc import Iterable

from tricorn.model.snapshot import Exclusion
from tricorn.model.time import Extent, Grid

# Of an epoch, for the rounding of times.
TOLERANCE = 1e-3


def spans_of(exclusions: Iterable[Exclusion], grid: Grid) -> list[Extent]:
    """In order, and merged where they touch. One that holds no epoch still parts the two beside it."""
    spans: list[Extent] = []
    for one in sorted(exclusions, key=lambda one: one.from_):
        first, end = (
            math.ceil(grid.position(one.from_) - TOLERANCE),
            math.floor(grid.position(one.to) + TOLERANCE) + 1,
        )
        if spans and first <= spans[-1].end:
            first, end = spans[-1].first, max(end, spans.pop().end)
        spans.append(Extent(first, end))
    return spans


def first_difference(spans: Iterable[Extent], others: Iterable[Extent]) -> int | None:
    """The first epoch at which a record looks different under the two lists."""
    edges = [{edge for span in own for edge in enumerate(span)} for own in (spans, others)]
    return min((epoch for _, epoch in edges[0] ^ edges[1]), default=None)
