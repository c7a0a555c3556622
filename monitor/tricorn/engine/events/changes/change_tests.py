"""Tests the record up to some epoch for changes of trend and noise."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from heapq import merge
from typing import Literal, NamedTuple

from tricorn.engine.events.changes import trend
from tricorn.engine.events.changes.baseline import Baseline
from tricorn.engine.events.changes.block_windows import BlockWindow, TrendScreen
from tricorn.engine.events.changes.knots import Knot, Knots
from tricorn.engine.events.changes.noise_level import FEWEST_USUAL, LEAST_RATIO, RUNS, NoiseChange, NoiseTest
from tricorn.engine.events.changes.noise_rise import RiseTest
from tricorn.engine.events.changes.pyramid import KEPT, Pyramid
from tricorn.engine.events.changes.reports import ChangeReporter
from tricorn.model.event import Event
from tricorn.stats.changes.envelope import WINDOW
from tricorn.stats.changes.onsets import DRIFT, STEP
from tricorn_adapters.units import YEAR

SHORTEST_TREND = 4
# In standard deviations: what proves a change, and from where it is told even if its kind or culprit is open.
PROVEN, URGENT = 6.0, 8.0
# The like for a change that the room explains. Its sensor is a second witness.
HINTED = 5.25
# In chi-square: by how much a change must beat a jump, and one kind of change the other.
BEATS_RIVAL, BEATS_KIND = 5.0, 5.0
# A change of trend always fits a young rise of the noise fairly well. With a lead in chi-square under the
# first number it is the noise, and over the second the trend. Between them, more data must decide.
NOISE_UP_TO, TREND_FROM = 6.0, 9.5
# A rise is young for so many of its test's blocks. An older one would have been proven.
YOUNG_RISE = 30
# Up to this age in seconds a change is more likely a step than a drift, by so much in chi-square.
SUDDEN, STEP_LEADS = 1500.0, 10.0
# False noise changes that are allowed for in a hat-year, at each length of block.
NOISE_ALARMS = 0.01
# Windows with gaps are looked at no more often than this, in seconds, nor in blocks under a quarter of it,
# and at every other block.
PATCHY_EVERY = 64.0
# A change is refined in blocks of which it is at most this many old.
OLDEST_REFINED = 20


class Suspicion(NamedTuple):
    """A hint of a change in the blocks of `m` epochs before `end`. At one epoch, noise comes before trend."""

    end: int
    of: Literal["noise", "rise", "trend"]
    m: int


class ChangeVerdict(NamedTuple):
    """The `events` of the changes, or a `knot` that explains the suspicion away. An unclear trend has begun
    `age` epochs ago. Unless it `is_proven`, it counts only if the room explains it."""

    events: tuple[Event, ...] = ()
    knot: Knot | None = None
    is_proven: bool = True
    is_clear: bool = True
    age: float = 0.0
    noise: tuple[NoiseChange, int] | None = None


class ChangeTests:
    """The tests for changes against one set of baselines.

    It looks at multiples of `stride` epochs, `lag` epochs after the readings came.
    """

    def __init__(
        self,
        reporter: ChangeReporter,
        pyramid: Pyramid,
        knots: Knots,
        baselines: dict[int, Baseline],
        stride: int,
        lag: int,
    ) -> None:
        self._reporter, self._pyramid, self._knots, self._stride, self._lag = (
            reporter,
            pyramid,
            knots,
            stride,
            lag,
        )
        tau0 = reporter.plan.tau0
        self._screens = {
            m: TrendScreen(baseline, m == SHORTEST_TREND)
            for m, baseline in baselines.items()
            if m >= SHORTEST_TREND and 4 * m in baselines
        }
        self._noises = {
            m: NoiseTest(
                reporter.topology,
                baseline,
                knots,
                min(NOISE_ALARMS * max(m, stride) * tau0 / YEAR / len(baseline.signals), 1e-6),
            )
            for m, baseline in baselines.items()
            if baseline.measured.terms >= FEWEST_USUAL
        }
        rises = (RiseTest(reporter.topology, baselines[m]) for m in self._screens if 4 * m in self._noises)
        self._rises = {one.baseline.m: one for one in rises if one.rows}
        self._patchy_every = max(1 << max(int(PATCHY_EVERY / tau0), 1).bit_length() - 1, stride)

    def suspicions(self, first: int, end: int) -> Iterator[Suspicion]:
        """In the order of time, for the blocks that end after `first`."""
        new = [m for m in {*self._screens, *self._noises} if end // m > first // m]
        return merge(*(self._of_length(m, first, end) for m in new))

    def _of_length(self, m: int, first: int, end: int) -> Iterator[Suspicion]:
        run = self._pyramid.runs[m]
        ends = (run.numbers[run.before(first) : run.before(end)] + 1) * m
        if not len(ends := ends[ends % self._stride == 0]):
            return iter(())
        every = max(self._patchy_every, 2 * m) if 4 * m >= self._patchy_every else 2**62
        trends = self._screens[m].suspects(run, ends, self._knots, every) if m in self._screens else ()
        noises = self._noises[m].suspects(run, first, end, self._stride) if m in self._noises else ()
        rises = self._rises[m].suspects(run, ends, self._knots) if m in self._rises else ()
        return merge(
            (Suspicion(one, "noise", m) for one in noises),
            (Suspicion(one, "rise", m) for one in rises),
            (Suspicion(one, "trend", m) for one in trends),
        )

    def verdict(self, suspicion: Suspicion) -> ChangeVerdict:
        end, of, m = suspicion
        if of != "noise":
            window = self._window(m, end)
            return (self._of_trend if of == "trend" else self._of_rise)(window) if window else ChangeVerdict()
        found = self._noises[m].change(self._pyramid.runs[m], end)
        return (
            ChangeVerdict((self._reporter.of_noise(found, m, end + self._lag),), noise=(found, m))
            if found
            else ChangeVerdict()
        )

    def _window(self, m: int, end: int, but: Hashable = None) -> BlockWindow | None:
        knots = self._knots.between(end - WINDOW * m, end, but)
        return BlockWindow.of(self._screens[m].baseline, self._pyramid.runs[m], end, knots)

    def _of_rise(self, window: BlockWindow) -> ChangeVerdict:
        """It must beat a change of trend and a jump, and the counters must be as quiet as ever."""
        m, end, finest = window.baseline.m, window.end, min(self._noises)
        if (found := self._rises[m].change(window)) is None:
            return ChangeVerdict()
        (row, evidence, change), run = found, self._pyramid.runs[finest]
        rivals = [trend.rival(window, row), *(trend.fit(window, row, power) for power in (STEP, DRIFT))]
        rows = range(len(window.baseline.signals))
        if max(one.score for one in rivals if one) ** 2 - evidence > NOISE_UP_TO or any(
            self._noises[finest].doubt(run, end - last * finest, end, one) > LEAST_RATIO
            for one in rows
            for last in RUNS[[0, -1]]
        ):
            return ChangeVerdict()
        return ChangeVerdict(
            (self._reporter.of_noise(change, 16 * m, end + self._lag),), noise=(change, 4 * m)
        )

    def _may_be_a_rise(self, found: trend.Fit, end: int) -> bool:
        """A clock that has just grown noisy looks as if it had stepped.

        Both are fitted to one window, since the trend's own may be longer and favour it.
        """
        return any(
            own.score**2 - test.evidence(window, found.row).table.max() < TREND_FROM
            for m, test in self._rises.items()
            if found.row in test.rows and end - found.onset < YOUNG_RISE * m
            if (window := self._window(m, end // m * m))
            and (own := trend.fit(window, found.row, found.power))
        )

    def _merit(self, found: trend.Fit, end: int) -> float:
        """Its chi-square. Few changes of drift are large enough to show within minutes."""
        is_sudden = (end - found.onset) * self._reporter.plan.tau0 < SUDDEN
        return (found.score / found.misfit) ** 2 + STEP_LEADS * (is_sudden and found.power == STEP)

    def _of_trend(self, window: BlockWindow) -> ChangeVerdict:
        row, m, end = trend.strongest_row(window), window.baseline.m, window.end
        fits = sorted(
            filter(None, (trend.fit(window, row, power) for power in (STEP, DRIFT))),
            key=lambda one: -self._merit(one, end),
        )
        if not fits:
            return ChangeVerdict()
        best, rival = fits[0], trend.rival(window, row)
        lead = (best.score**2 - rival.score**2) / best.misfit**2
        if lead < -BEATS_RIVAL and rival.knot.last < end - 3 * m:
            return ChangeVerdict(knot=rival.knot)
        score = best.score / best.misfit
        if is_proven := lead >= BEATS_RIVAL and score >= PROVEN:
            score = min(score, best.score / self._doubt(window, best))
            is_proven = score >= PROVEN and not self._may_be_a_rise(best, end)
        if not is_proven and not (self._reporter.plan.sensors and best.score > HINTED):
            return ChangeVerdict()
        causes = trend.causes(self._reporter.topology, window, best)
        is_clear = self._merit(best, end) - self._merit(fits[-1], end) > BEATS_KIND and len(causes[0]) == 1
        events = tuple(self._reporter.of_trend(best, own, m, end + self._lag) for own in causes)
        is_clear = is_clear or score > URGENT or not is_proven
        return ChangeVerdict(events, is_proven=is_proven, is_clear=is_clear, age=end - best.onset)

    def _doubt(self, window: BlockWindow, found: trend.Fit) -> float:
        """A rise of the noise passes for a change of trend long before it is proven."""
        own, runs, doubts = window.baseline.m, self._pyramid.runs, [1.0]
        after, before = min(found.latest, found.onset + own), int(found.earliest)
        for m, test in self._noises.items():
            if own / 4 <= m <= own:
                doubts.append(test.doubt(runs[m], after, window.end, found.row))
            if own <= m <= 16 * own:
                doubts.append(test.doubt(runs[m], before - RUNS[0] * m, before, found.row))
        return max(doubts)

    def _length_for(self, age: float) -> int | None:
        """Of the blocks in which a change of trend is best seen at this age."""
        return min((m for m in self._screens if age <= OLDEST_REFINED * m), default=None)

    def refined_trend(self, event: Event, end: int, may_turn: bool) -> Event | None:
        """Its figures as they now appear. Only if it `may_turn` can it prove of the other kind."""
        onset, doubt, detected = self._reporter.epochs(event)
        m = self._length_for(end - onset)
        window = m and self._window(m, end // m * m, but=event.id)
        if not window:
            return None
        names, near = self._reporter.topology.clocks, (onset - 1.5 * doubt - 1, onset + 1.5 * doubt + 1)
        wide = (min(near[0], 2 * onset - detected), detected)
        row = names.index(event.culprit) if event.culprit in names else trend.strongest_row(window, *wide)
        power = STEP if event.kind == "frequency_step" else DRIFT
        found = trend.fit(window, row, power, *near)
        other = trend.fit(window, row, STEP + DRIFT - power, *wide) if may_turn else None
        if found and other and (other.score**2 - found.score**2) / other.misfit**2 > BEATS_KIND / 2:
            found = other
        if not found or found.score / found.misfit < PROVEN / 2:
            return None
        groups = trend.causes(self._reporter.topology, window, found)
        causes = next((own for own in groups if {*event.candidates} & {one.name for one in own}), groups[0])
        if not doubt and found.power == power:
            found = replace(found, earliest=onset, onset=onset, latest=onset)
        return self._reporter.of_trend(found, causes, window.baseline.m, detected) if causes else None

    def refined_noise(self, found: NoiseChange, shortest: int, end: int) -> Event | None:
        """At the length of block, from the one that showed it, that fixes its size best."""
        factors = {}
        for m in (m for m in self._noises if shortest <= m <= 16 * shortest):
            run = self._pyramid.runs[m]
            terms = self._noises[m].terms(run, max(found.latest, end - KEPT * m), end)
            if terms.shape[1] >= RUNS[0]:
                factors[m] = self._noises[m].factor(terms, found.causes)
        if not factors:
            return None
        m = max(
            factors, key=lambda m: (factors[m].is_own, abs(math.log(factors[m].value)) / factors[m].spread)
        )
        return self._reporter.of_noise(replace(found, factor=factors[m]), m, end)
