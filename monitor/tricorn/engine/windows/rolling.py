"""Turns each new epoch into terms, once, and files them in all of a hat's windows."""

from collections.abc import Sequence
from functools import partial

from tricorn.engine.epochs import Epochs
from tricorn.engine.part import Part
from tricorn.engine.plan import HatPlan
from tricorn.engine.windows.attendance import Roll
from tricorn.engine.windows.blocks import BLOCKS, BLOCKS_OF_RECORD, longest_span
from tricorn.engine.windows.excursions import Excursions
from tricorn.engine.windows.filing import Filer, Holders
from tricorn.engine.windows.history import History
from tricorn.engine.windows.selection import Selection
from tricorn.engine.windows.sparse_history import SparseHistory
from tricorn.engine.windows.sums import Contents, Sums
from tricorn.engine.windows.window import Window
from tricorn.stats.variances.terms import CHUNK, KERNELS, Series
from tricorn.stats.variances.thinning import LEAST_SHARE

# A few epochs cost nearly as much to file as hundreds, so windows get them when they are asked.
FEW, MOST_WAITING = 256, 2048


class RollingSums:
    def __init__(self, plan: HatPlan) -> None:
        shape, lengths, filled = plan.shape, plan.windows, plan.filled
        series = [Series(kernel, m) for m in sorted(plan.factors | plan.octaves) for kernel in KERNELS]
        series += [Series("pvar", m) for m in sorted(plan.factors) if "pvar" in plan.statistics]
        series = [
            one for one in series if not (filled and one.is_averaged and LEAST_SHARE * one.reach >= filled)
        ]
        contents = Contents(
            series, sorted(plan.factors) if "mtie" in plan.statistics else [], plan.remove_drift
        )
        # Each event that is cut out has its block filed again.
        blocks = BLOCKS if plan.rolling or plan.exclude_events else BLOCKS_OF_RECORD
        self.windows = [Window(length, shape, contents, blocks) for length in lengths]
        rows = len(shape.row_names)
        self.history = (SparseHistory if filled else History)(rows, max(map(longest_span, lengths)))
        # So that many rows still stay in the processor's cache.
        self._chunk = CHUNK // max(len(shape.pairs) // 4, 1)
        self._holders: dict[tuple[Window, ...], Holders] = {}
        self.shortest = min(self.windows, key=lambda window: window.length)
        longer = tuple(window for window in self.windows if window is not self.shortest)
        self._groups = [(self.shortest,), *[longer] * bool(longer)]
        # These have not been given the epochs from that one on.
        self._waiting: dict[tuple[Window, ...], int] = {}
        self._is_half_filed = False
        self._new_filer = partial(Filer, self.history, self._chunk, rolling=plan.rolling)
        self._filer = self._new_filer()
        self._excursions: dict[Part, Excursions] = {}

    def excursions(self, part: Part) -> Excursions:
        if part not in self._excursions:
            self._excursions[part] = Excursions(Selection(self.history, part))
        return self._excursions[part]

    def add(self, epochs: Epochs, final_end: int | None = None) -> None:
        """If the epochs are known to go on to `final_end`, no window is given what it would drop by then."""
        follows_on = self.history.first < self.history.end == epochs.first and not self._is_half_filed
        is_put_off = len(epochs) < FEW and follows_on and final_end is None
        if not is_put_off or epochs.end - min(self._waiting.values(), default=epochs.first) > MOST_WAITING:
            self._catch_up()
        self.history.append(epochs)
        if is_put_off:
            self._waiting = dict.fromkeys(self._groups, epochs.first) | self._waiting
        else:
            self._give(tuple(self.windows), epochs, final_end)

    def _catch_up(self, window: Window | None = None) -> None:
        """That window's group, or all."""
        if self._is_half_filed:
            raise RuntimeError("an earlier error has left the sums incomplete")
        for group in [one for one in self._waiting if window is None or window in one]:
            first, self._is_half_filed = self._waiting.pop(group), True
            self._give(group, Epochs(first, self.history.view(first, self.history.end)), None)
            self._is_half_filed = False

    def _give(self, windows: tuple[Window, ...], epochs: Epochs, final_end: int | None) -> None:
        all_sums = [sums for window in windows for sums in window.sums.values()]
        if windows not in self._holders:
            self._holders[windows] = Holders(all_sums)
        for window in windows:
            window.advance(epochs.end if final_end is None else final_end)
            window.attendance.count(epochs.first, epochs.phase)
        first, end = epochs.end, epochs.first
        for part, own in self._holders[windows].by_part.items():
            complete = Selection(self.history, part).complete_epochs(epochs.first, epochs.end)
            if len(complete):
                first, end = min(first, int(complete[0])), max(end, int(complete[-1]) + 1)
            for sums in own:
                sums.count(complete)
        self._filer.file_all(self._holders[windows], first, end)
        self._filer.maker.rest()
        factors = sorted({m for sums in all_sums for m in sums.stretches})
        for newest in range(first, end, self._chunk):
            for m in factors:
                self._file_peaks(m, all_sums, newest, min(newest + self._chunk, end))

    def roll(self, window: Window) -> Roll:
        """The window is then up to date, and has the sums of those parts."""
        self._catch_up(window)
        roll, before = window.attendance.roll(), [*window.sums.values()]
        if new := window.use(roll.parts):
            self._recount(new, 0)
            self._refile(new, window.frame.first)
        if {*window.sums.values()} != {*before}:
            parts = {sums.part for one in self.windows for sums in one.sums.values()}
            self._holders.clear()
            self._filer.maker.keep_only(parts)
            self._excursions = {part: one for part, one in self._excursions.items() if part in parts}
        return roll

    def replace(self, runs: Sequence[Epochs], first: int) -> None:
        """Epochs from `first` to the history's end have gained or lost readings, or marks."""
        self._catch_up()
        history = self.history
        for run in runs:
            history.replace(run)
        self._filer = self._new_filer()
        for window in self.windows:
            slot = window.frame.slot_of(first)
            start = window.frame.start_of(slot)
            window.attendance.keep_between(window.frame.first, start)
            start = max(start, history.first)
            window.attendance.count(start, history.view(start, history.end))
            self._recount(list(window.sums.values()), slot)
        self.refile_from(first)

    def refile_from(self, epoch: int) -> None:
        """Redo every term that ends at `epoch` or later, after something there has changed."""
        self._catch_up()
        self._excursions.clear()
        for window in self.windows:
            self._refile(list(window.sums.values()), epoch)

    def _recount(self, all_sums: list[Sums], slot: int) -> None:
        for sums in all_sums:
            sums.epochs_in_block[slot:] = 0
            selection = Selection(self.history, sums.part)
            sums.count(selection.complete_epochs(sums.frame.start_of(slot), self.history.end))

    def _refile(self, all_sums: list[Sums], epoch: int) -> None:
        """They belong to one window."""
        frame, holders = all_sums[0].frame, Holders(all_sums)
        for series in holders.series:
            slot = frame.slot_of(epoch - series.reach)
            for sums in all_sums:
                sums.clear_from(series, slot)
            start = max(frame.start_of(slot), self.history.first)
            for first, end in self.history.stretches(start, self.history.end - series.reach):
                self._filer.file_one(series, holders, first, end)
        self._filer.maker.rest()
        for place, m in enumerate(all_sums[0].stretches):
            slot = frame.slot_of(epoch - m)
            for sums in all_sums:
                sums.peaks[place, slot:] = 0.0
            for first, end in self.history.stretches(
                max(frame.start_of(slot), self.history.first), self.history.end
            ):
                self._file_peaks(m, all_sums, first, end)

    def _file_peaks(self, m: int, all_sums: list[Sums], first: int, end: int) -> None:
        for part in {sums.part for sums in all_sums}:
            holders = [sums for sums in all_sums if sums.part == part and m in sums.stretches]
            for newest in range(first, end, self._chunk) if holders else ():
                for oldest, excursions in self.excursions(part).ending_in(
                    m, newest, min(newest + self._chunk, end)
                ):
                    for sums in holders:
                        sums.file_peaks(m, oldest, excursions)
