"""Which channels make up a hat, and how their phases give its record."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from tricorn.arrays import Floats
from tricorn.model.alert import About
from tricorn.model.channel import Channel
from tricorn.model.epochs import EVERY_ROW
from tricorn.model.topology import Topology

WiringKind = Literal["pairs", "stamps", "phases"]


@dataclass(frozen=True)
class Wiring:
    """A hat's channels, and how they give its record.

    `channels` are pairs, or each clock's time stamps, or its phase against a common reference.

    An epoch waits `timeout` seconds for a silent one. `renamed` gives a clock's name before each, and
    `retired` clocks have left the hat.
    """

    topology: Topology
    channels: Sequence[Channel]
    kind: WiringKind = "pairs"
    timeout: float = 5.0
    renamed: Mapping[str, str] = field(default_factory=dict)
    retired: Sequence[str] = ()

    @property
    def subjects(self) -> Sequence[str]:
        """The pair or clock of each `Channel.row`."""
        return self.topology.pair_names if self.kind == "pairs" else self.topology.clocks

    @cached_property
    def rows(self) -> list[int]:
        return [channel.row for channel in self.channels]

    @cached_property
    def _unmeasured(self) -> list[int]:
        """A triangle's computed pair, or the timebase."""
        return [row for row in range(len(self.subjects)) if row not in self.rows]

    @property
    def loses_reference(self) -> bool:
        """Whether the channels share a reference that is none of the clocks, and so cancels in every pair."""
        return self.kind != "pairs" and not self._unmeasured

    @property
    def is_reversible(self) -> bool:
        """Whether the record gives the channels' own phases back, and so can be amended after a restart."""
        return not self.loses_reference or (self.kind == "phases" and self.topology.keeps_clocks)

    def ends_of(self, channel: Channel) -> tuple[str, ...]:
        """Its start and its stop clock, or its one clock."""
        ends = self.topology.pairs[channel.row][:: channel.sign] if self.kind == "pairs" else [channel.row]
        return tuple(self.topology.clocks[clock] for clock in ends)

    def subjects_among(self, names: Collection[str]) -> set[tuple[About, str]]:
        """These clocks and pairs as alerts name them, and the sources that read no others."""
        needed = {one.source for one in self.channels if self.subjects[one.row] not in names}
        return {
            *(("clock" if name in self.topology.clocks else "pair", name) for name in names),
            *(("source", one.source) for one in self.channels if one.source not in needed),
        }

    def breaking_row(self, row: int) -> int:
        """The row of the record in which a new segment of that channel starts."""
        return row if self.topology.is_ensemble else EVERY_ROW

    def recorded(self, channels: Floats) -> Floats:
        """The record's rows. `channels` has a row for each of `subjects`."""
        rows = channels.copy()
        if not self._unmeasured and (self.kind == "pairs" or self.topology.keeps_clocks):
            return rows
        rows[self._unmeasured] = 0.0
        if self.kind == "pairs":
            rows[self._unmeasured] = 0.0 - rows.sum(0)
        elif self.topology.keeps_clocks:
            rows[self._unmeasured] = np.where(np.isnan(channels).all(0), np.nan, 0.0)
        else:
            return self.topology.differences(rows)
        return rows

    def channels_of(self, recorded: Floats) -> Floats:
        """The reverse. A reference that was lost is replaced by one of the clocks."""
        rows = (
            recorded.copy() if self.kind == "pairs" or self.topology.keeps_clocks else self._phases(recorded)
        )
        rows[self._unmeasured] = np.nan
        return rows

    def _phases(self, pairs: Floats) -> Floats:
        phases = np.full((len(self.subjects), pairs.shape[1]), np.nan)
        for clock in self._unmeasured or reversed(range(len(pairs))):
            known = slice(None) if self._unmeasured else ~np.isnan(pairs[clock])
            phases[clock, known] = 0.0
            for pair, (start, stop) in zip(pairs, self.topology.pairs, strict=True):
                if clock in (start, stop):
                    phases[start + stop - clock, known] = pair[known] if clock == stop else 0.0 - pair[known]
        return phases
