"""One channel's phase in the record, whether its epochs are closed or still open."""

import math
from collections import Counter

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.align.closed_epochs import FORGOTTEN, ClosedEpochs, Surroundings
from tricorn.engine.align.open_readings import OpenReadings
from tricorn.engine.align.placing.timeline import Placed, Timeline
from tricorn.model.channel import Channel
from tricorn.model.edits import SetApart
from tricorn.stats.changes.bridge import Samples


class ChannelRecord:
    """The phase that one channel has given, in closed and in `open` epochs.

    The channel's own epochs, as its readings are placed, lie `lag` after the hat's. Before the epoch `since`,
    its row was read another way, so it can neither be compared with that nor add to it.
    """

    def __init__(
        self, channel: Channel, timeline: Timeline, closed: ClosedEpochs, rejects: Counter[str]
    ) -> None:
        self._channel, self._timeline, self._closed, self._rejects = channel, timeline, closed, rejects
        self.open, self.lag = OpenReadings(), channel.lag
        self.since = -math.inf

    def begin_at(self, since: float) -> None:
        self.since = since

    @property
    def _horizon(self) -> float:
        return max(self._closed.horizon, self.since)

    def set_lag(self, lag: int) -> None:
        self.lag = lag

    def store(self, placed: Placed, arrived: float) -> None:
        """At the channel's own epochs. What belongs to closed ones fills their gaps."""
        closed, breaks = self._closed, sorted(placed.breaks)
        if late := int(placed.epochs.searchsorted(closed.end + self.lag)):
            own = [epoch for epoch in breaks if epoch <= placed.epochs[late - 1]]
            part = self.unlagged(Placed(placed.epochs[:late], placed.values[:late], own))
            breaks, placed = breaks[len(own) :], placed.only(slice(late, None))
            if len((part := part.only(part.epochs >= self._horizon)).epochs):
                closed.fill(self._channel.row, part)
        if len(placed.epochs):
            self.open.add(Placed(placed.epochs, placed.values, breaks), arrived)

    def take(self, through: float) -> Placed:
        """The readings of the hat's epochs that are closing."""
        return self.unlagged(self.open.take(through + self.lag))

    def unlagged(self, placed: Placed) -> Placed:
        return Placed(placed.epochs - self.lag, placed.values, [epoch - self.lag for epoch in placed.breaks])

    def set_apart(self, reason: str, epochs: Integers, values: Floats) -> None:
        if len(epochs):
            self._rejects[reason] += len(epochs)
            times = self._timeline.times(epochs.astype(float))
            self._closed.note(SetApart(self._channel.label, reason, times, values))

    def drop_too_old(self, placed: Placed) -> Placed:
        """Sets apart what can no longer join the record, and returns the rest."""
        old = int(placed.epochs.searchsorted(min(self._horizon, self._closed.end) + self.lag))
        self.set_apart("late", placed.epochs[:old], placed.values[:old])
        return placed.only(slice(old, None))

    def take_out(self, reason: str, epoch: float, *, closed_too: bool) -> None:
        """Sets its readings from the hat's `epoch` on apart, as far as the record can still be amended."""
        closed, row = self._closed, self._channel.row
        if closed_too and epoch < closed.end:
            known = closed.samples(row, math.inf, 2**62)
            if len(known := known[known.index(max(epoch, self._horizon)) :]):
                self.set_apart(reason, known.epochs, known.phase[0])
                closed.fill(row, Placed(known.epochs, np.full(len(known), np.nan)))
        removed = self.open.remove_from(epoch + self.lag)
        self.set_apart(reason, removed.epochs - self.lag, removed.values)

    def samples(self, count: int, end: float = math.inf) -> Samples:
        """Its last phases before `end`, at the channel's own epochs."""
        closed, waiting = self._closed.samples(self._channel.row, end - self.lag, count), self.open.readings
        both = Samples(closed.epochs + self.lag, closed.phase), Samples(waiting.epochs, waiting.values[None])
        joined = Samples.joined(both)
        return joined[max(joined.index(end) - count, 0) : joined.index(end)]

    def values(self, epochs: Integers) -> Floats:
        """As `ClosedEpochs.values`, with the open epochs."""
        found = self._closed.values(self._channel.row, epochs) if len(epochs) else np.empty(0)
        found[epochs < self.since] = FORGOTTEN
        if len((waiting := self.open.readings).epochs):
            places = np.minimum(np.searchsorted(waiting.epochs, epochs + self.lag), len(waiting.epochs) - 1)
            found = np.where(waiting.epochs[places] == epochs + self.lag, waiting.values[places], found)
        return found

    def around(self, epoch: int) -> Surroundings:
        """As `ClosedEpochs.around`, with the open epochs."""
        before, after, beyond = self._closed.around(epoch, self._channel.row)
        waiting = self.open.readings.epochs - self.lag
        earlier, later = waiting[waiting < epoch][-1:].tolist(), waiting[waiting >= epoch].tolist()
        return Surroundings(max([before, *earlier]), min([after, *later[:1]]), beyond + len(later))
