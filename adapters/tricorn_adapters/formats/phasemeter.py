"""A Moku phasemeter takes each input's phase against an oscillator at that input's set frequency."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tricorn_adapters.formats.layout import ColumnLayout, Layout
from tricorn_adapters.readings import Parsed, Readings

SET, IN_PHASE, QUADRATURE = HELPERS = ("Set Frequency", "I", "Q")
# In lock, Q is far below this share of I.
UNLOCKED_FROM = 0.5
# Without a nominal frequency, it is the set one to so many digits.
DIGITS = 4


class Phasemeter:
    """Refers the phases to the nominal frequency. For that it needs further `columns`, which it takes in."""

    def __init__(self, layout: Layout, nominal: float | None) -> None:
        self._nominal, titles = nominal, [title.name for title in layout.titles or ()]
        self._signs: dict[str, int] = {}
        # By channel: the time and the cycles that were added by then.
        self._added: dict[str, tuple[float, float]] = {}
        self.columns: list[ColumnLayout] = []
        for column in layout.columns if titles and layout.time is not None else ():
            stem = titles[column.index_].removesuffix("Phase")
            if column.unit == "cycles" and all(stem + helper in titles for helper in HELPERS):
                self._signs[column.channel] = column.sign
                self.columns += [
                    ColumnLayout(titles.index(stem + one), _helper(column.channel, one)) for one in HELPERS
                ]

    def correct(self, parsed: Parsed) -> None:
        helpers = {column.channel: deque[Readings]() for column in self.columns}
        for run in parsed.readings:
            if run.channel in helpers:
                helpers[run.channel].append(run)
        parsed.readings = [
            self._corrected(run, [helpers[_helper(run.channel, one)].popleft() for one in HELPERS], parsed)
            if run.channel in self._signs
            else run
            for run in parsed.readings
            if run.channel not in helpers
        ]

    def _corrected(self, run: Readings, helpers: Sequence[Readings], parsed: Parsed) -> Readings:
        assert run.times is not None
        setting, in_phase, quadrature = (one.values for one in helpers)
        first = float(np.nan_to_num(np.fmax.reduce(setting)))
        nominal = self._nominal or float(f"{first:.{DIGITS}g}")
        time, cycles = self._added.get(run.channel, (float(run.times[0]), 0.0))
        offsets = np.nan_to_num(setting - nominal, nan=first - nominal)
        added = cycles + np.cumsum(offsets * np.diff(run.times, prepend=time))
        self._added[run.channel] = float(run.times[-1]), float(added[-1])
        if (unlocked := np.abs(quadrature) > UNLOCKED_FROM * np.abs(in_phase)).any():
            parsed.reject("no_signal", f"{run.channel} is out of lock, as its Q shows", int(unlocked.sum()))
        values = np.where(unlocked, np.nan, run.values + self._signs[run.channel] * added)
        return replace(run, values=values, remainders=None)


def _helper(channel: str, helper: str) -> str:
    return f"{channel}\n{helper}"
