"""Which parts of a hat a window is estimated by.

A term needs all rows of its part. So where inputs have gaps or cuts of their own, each clock and pair is
offered a part that loses little more than it must. Each then takes its figures from the best one.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.history.history import History
from tricorn.model.epochs import EVERY_ROW
from tricorn.model.part import Part, parts_of
from tricorn.model.time import Extent
from tricorn.model.topology import TRIANGLE, Topology
from tricorn.stats.separation.graph import cheapest_loop

# A part may lose this share of the epochs to rows that its clock could do without. Where even the fullest
# rows have gaps, it may lose so many times as much as they do, up to the last share.
SLIGHT, LIKE, MOST_LOST = 1 / 1024, 32, 1 / 16
# A cut ends the longest taus, and so counts as the loss of this share.
CUT = 1 / 8
# With fewer complete epochs than this share, neither a loop nor the whole hat is worth its sums.
LEAST_KEPT = 1 / 16
# So many clocks that have a part already may serve as the partners of one that has none.
MOST_PARTNERS = 7


@dataclass(frozen=True)
class Presence:
    """The `rows` with half as many epochs as the fullest, and the inputs and clocks that are `absent`.

    `lacking` counts the epochs that an input has fewer than the fullest.
    """

    rows: list[int]
    absent: list[str]
    lacking: dict[str, int]

    @classmethod
    def of(cls, topology: Topology, together: Integers) -> "Presence":
        counts = together.diagonal().tolist()
        # It takes two clocks to make a pair.
        fullest = sorted(counts[row] for row in topology.inputs)[-1 - topology.keeps_clocks]
        rows = [row for row in topology.inputs if 2 * counts[row] >= fullest]
        clocks = topology.clocks_of(rows)
        absent = [topology.pair_names[row] for row in topology.measured if row not in rows]
        absent += [name for clock, name in enumerate(topology.clocks) if clock not in clocks]
        lacking = {
            topology.row_names[row]: fullest - counts[row] for row in topology.inputs if counts[row] < fullest
        }
        return cls(rows, absent, lacking)


class Losses:
    """What gaps and cuts cost the rows of a window, as shares of its epochs."""

    def __init__(self, together: Integers, history: History, span: Extent) -> None:
        counts, fullest = together.diagonal(), max(int(together.max()), 1)
        outliers = _unshared(history.outliers.with_rows(*span), len(counts))
        cut = [
            mark
            for marks in (history.breaks, history.resumed, history.jumps, history.steps)
            for mark in marks.with_rows(*span)
        ]
        # By the row that is taken, and the row that is added to it.
        self._gaps: Floats = (counts[:, None] - together + outliers) / fullest
        self.added: Floats = self._gaps + CUT * (_unshared(cut, len(counts)) > 0)
        self._own_gaps: Floats = 1 - counts / fullest
        self.own: Floats = self._own_gaps + CUT * np.isin(range(len(counts)), [row for _, row in cut])
        best, second = np.argsort(self.own, kind="stable")[:2]
        self.slack = min(max(LIKE * float(self._gaps[best, second]), SLIGHT), MOST_LOST)

    def of(self, rows: Collection[int]) -> float:
        """At most this is lost if a term needs all these rows."""
        return float(_in_turn(self.own, self.added, rows).sum())

    def kept(self, rows: Collection[int]) -> float:
        """About the share of the epochs that have all these rows."""
        return float(np.prod(1 - _in_turn(self._own_gaps, self._gaps, rows).clip(0.0, 1.0)))

    def serves(self, part: Part, needed: Collection[int]) -> bool:
        """Whether it loses hardly more than the `needed` rows would alone."""
        return self.of(part.rows) <= self.of(needed) + self.slack


def _unshared(marks: list[tuple[int, int]], rows: int) -> Floats:
    """By two rows: how many marks the second has where the first has none."""
    own = np.array([mark for mark in marks if mark[1] != EVERY_ROW], np.int64).reshape(-1, 2)
    epochs, places = np.unique(own[:, 0], return_inverse=True)
    marked = np.zeros((rows, len(epochs)))
    marked[own[:, 1], places] = 1.0
    counts: Floats = (1 - marked) @ marked.T
    return counts


def _in_turn(own: Floats, added: Floats, rows: Collection[int]) -> Floats:
    """What each row costs beyond those before it, the worst first."""
    order = sorted(rows, key=lambda row: -own[row])
    costs: Floats = np.where(np.tri(len(order), dtype=bool), np.inf, added[np.ix_(order, order)]).min(0)
    costs[0] = own[order[0]]
    return costs


@dataclass(frozen=True)
class Choice:
    """The parts by which a window is estimated.

    The `parts` to sum, the fullest first. `groups` are those that the present rows make together.

    Only an ensemble whose rows differ has `losses`.
    """

    parts: list[Part]
    groups: list[Part]
    losses: Losses | None = None

    @classmethod
    def of(cls, topology: Topology, present: list[int], losses: Losses | None) -> "Choice":
        groups = parts_of(topology, present)
        if losses is None or losses.of(topology.inputs) <= SLIGHT:
            return cls(groups, groups)
        return cls(_PartChooser(topology, present, losses).parts(groups), groups, losses)

    def rows_for(self, needed: Collection[int], group: Part) -> tuple[int, ...]:
        """The rows whose complete epochs a figure of that group uses. Figures that can, use the same."""
        if self.losses is None:
            return group.record_rows
        holding = (part for part in self.parts if {*part.rows}.issuperset(needed))
        return next(
            (part.rows for part in holding if self.losses.serves(part, needed)), tuple(sorted(needed))
        )


class _PartChooser:
    """Works out the parts of an ensemble."""

    def __init__(self, topology: Topology, present: list[int], losses: Losses) -> None:
        self._topology, self._present, self._losses = topology, present, losses
        self._ends = np.array(
            [(row, row) for row in topology.inputs] if topology.keeps_clocks else topology.pairs
        )
        self._parts: list[Part] = []
        self._served = np.zeros(len(topology.clocks), bool)

    def parts(self, groups: list[Part]) -> list[Part]:
        topology, losses = self._topology, self._losses
        prices, seeds = _rounded(losses.own), dict[int, int]()
        for row in sorted(self._present, key=lambda row: prices[row]):
            seeds |= {clock: row for clock in self._ends[row].tolist() if clock not in seeds}
        for clock, seed in seeds.items():
            if len(topology.clocks_of(needed := self._with_partners(seed))) >= TRIANGLE:
                self._offer(needed, [part for part in self._parts if clock in part.clocks])
        # A loop serves for as long as it was closed, even if a pair of it is absent.
        links = {row: topology.pairs[row] for row in topology.measured if {*topology.pairs[row]} <= {*seeds}}
        for clock in seeds if topology.has_closure else ():
            if (loop := cheapest_loop(links, prices, clock)) and losses.kept(loop) >= LEAST_KEPT:
                self._offer(loop, [part for part in self._parts if clock in part.clocks_on_loops])
        self._parts += [
            one for one in groups if one not in self._parts and losses.kept(one.rows) >= LEAST_KEPT
        ]
        for row, pair in enumerate(topology.pairs):
            rows = {*pair} if topology.keeps_clocks else {row}
            holding = (part for part in self._parts if rows.issubset(part.rows))
            if rows.issubset(self._present) and not any(losses.serves(part, rows) for part in holding):
                self._parts += parts_of(topology, sorted(rows))
        return sorted(self._parts, key=lambda part: (not part.topology.is_separable, losses.of(part.rows)))

    def _offer(self, needed: list[int], rivals: list[Part]) -> None:
        if not any(self._losses.serves(part, needed) for part in rivals):
            rows = self._grown(needed)
            self._parts += parts_of(self._topology, rows)
            self._served[self._ends[rows]] = True

    def _with_partners(self, seed: int) -> list[int]:
        """The cheapest rows that make a triangle with this one, as far as there are any."""
        rows = [seed]
        while len(self._topology.clocks_of(rows)) < TRIANGLE:
            if not (choices := [row for row, is_new in self._choices(rows) if is_new]):
                break
            rows.append(choices[0])
        return rows

    def _grown(self, needed: list[int]) -> list[int]:
        """With all further rows that cost little."""
        rows, left, partners = list(needed), self._losses.slack, MOST_PARTNERS
        while True:
            costs = self._losses.added[rows].min(0)
            for row, is_new in self._choices(rows):
                is_partner = is_new and not self._topology.measured and bool(self._served[row])
                if costs[row] <= left and (partners or not is_partner):
                    rows.append(row)
                    left, partners = left - costs[row], partners - is_partner
                    break
            else:
                return rows

    def _choices(self, rows: Sequence[int]) -> list[tuple[int, bool]]:
        """The rows that can join these, the best first, and whether each brings a further clock."""
        reached = np.isin(self._ends, self._ends[list(rows)])
        free = np.array([row for row in self._present if row not in rows], np.int64)
        if not len(free := free[np.any(reached[free], axis=1) | self._topology.keeps_clocks]):
            return []
        is_new, costs = ~np.all(reached[free], axis=1), self._losses.added[list(rows)].min(0)[free]
        # Neighbours come first among equals, since they make the hat's pairs.
        order = np.lexsort(
            (abs(free - rows[0]), self._served[self._ends[free]].all(1), ~is_new, _rounded(costs))
        )
        return list(zip(free[order].tolist(), is_new[order].tolist(), strict=True))


def _rounded(losses: Floats) -> Floats:
    """To the median times a power of 4, so that a choice does not change with every lost reading."""
    sizes = losses + SLIGHT / 16
    rounded: Floats = 4 ** np.rint(np.log2(sizes / np.sort(sizes)[(len(sizes) - 1) // 2]) / 2)
    return rounded
