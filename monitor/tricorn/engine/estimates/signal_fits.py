"""The trends and the end readings of a window's signals."""

from collections.abc import Iterable, Mapping

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.estimates.block_means import BlockMeans
from tricorn.engine.estimates.end_readings import Ends, ends_of
from tricorn.engine.history.history import History
from tricorn.engine.history.selection import RowSelection
from tricorn.engine.steps import Steps
from tricorn.engine.windows.window import Window
from tricorn.model.part import Part
from tricorn.model.signal import Signal, pairs_and_loops, weights_of
from tricorn.model.snapshot import Estimate
from tricorn.stats.trends.trend import Blocks, Figure, Trend, TrendFit, fitted


class SignalFits:
    """Fits trends to pairs, closures and differences of clocks.

    Each signal uses the complete epochs of the rows that the window chooses for it.
    """

    def __init__(self, history: History, window: Window) -> None:
        self._history, self._window = history, window
        self._block_means: dict[tuple[int, ...], BlockMeans] = {}
        self._rows: dict[Signal, tuple[int, ...]] = {}
        self._fits: dict[tuple[int, ...], tuple[Blocks, TrendFit | None]] = {}
        self._trends: dict[Signal, Trend | None] = {}

    def revise(self, epoch: int) -> None:
        for block_means in self._block_means.values():
            block_means.forget_from(epoch)

    def start_fit(self) -> None:
        """The next trends are those of the window as it is now."""
        self._block_means = {rows: one for rows, one in self._block_means.items() if rows in self._fits}
        self._rows, self._fits, self._trends = {}, {}, {}

    def _by_rows(self, signals: Iterable[Signal], group: Part) -> dict[tuple[int, ...], list[Signal]]:
        found: dict[tuple[int, ...], list[Signal]] = {}
        for signal in dict.fromkeys(signals):
            if signal not in self._rows:
                self._rows[signal] = self._window.choice.rows_for(signal.rows, group)
            found.setdefault(self._rows[signal], []).append(signal)
        return found

    def trends(self, signals: Iterable[Signal], group: Part) -> Steps[Mapping[Signal, Trend | None]]:
        """It holds at least these."""
        for rows, own in self._by_rows((one for one in signals if one not in self._trends), group).items():
            blocks, fit = self._fits[rows] = self._fits.get(rows) or (yield from self._fit(rows))
            found = fit.trends(weights_of(own, rows) @ blocks.means) if fit else [None] * len(own)
            self._trends |= zip(own, found, strict=True)
            yield
        return self._trends

    def _fit(self, rows: tuple[int, ...]) -> Steps[tuple[Blocks, TrendFit | None]]:
        selection, end = RowSelection(self._history, rows), self._history.end
        span = selection.span(self._window.frame.first, end) or (end, end)
        blocks = yield from self._block_means.setdefault(rows, BlockMeans(selection)).between(*span)
        return blocks, fitted(blocks)

    def last_segment(self, signal: Signal) -> tuple[Floats, Floats]:
        """The block means there of one whose trend is known, and their counts.

        A mean across a jump would describe neither side.
        """
        blocks, _ = self._fits[rows := self._rows[signal]]
        last = blocks.segments == blocks.segments[-1:]
        return weights_of([signal], rows)[0] @ blocks.means[:, last], blocks.counts[last]

    def ends(self, signals: Iterable[Signal], group: Part) -> Steps[dict[Signal, Ends]]:
        ends, loops = dict[Signal, Ends](), self._by_rows(pairs_and_loops(group)[1].values(), group)
        for rows, own in self._by_rows(signals, group).items():
            ends |= ends_of(
                RowSelection(self._history, rows), own, loops.get(rows, []), self._window.frame.first
            )
            yield
        return ends


def figures_of(trend: Trend | None, tau0: float) -> dict[str, Estimate | None]:
    """By their names in the Snapshot."""
    return {
        "frequency_offset": estimate_of(trend.frequency if trend else None, tau0),
        "frequency_drift": estimate_of(trend.drift if trend else None, tau0**2),
        "present_frequency": estimate_of(trend.present if trend else None, tau0),
    }


def estimate_of(figure: Figure | None, divisor: float = 1.0) -> Estimate | None:
    if figure is None or not np.isfinite(figure[:2]).all():
        return None
    return Estimate(
        value=figure.value / divisor, half_width95=figure.half_width95 / divisor, model=figure.model
    )
