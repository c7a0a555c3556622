"""A lab in simulated time: clocks, counters and loggers that misbehave, one whole hat, the real archive."""

import math
import shutil
import threading
from contextlib import closing, nullcontext
from copy import deepcopy
from dataclasses import dataclass, field, replace
from unittest import mock

import numpy as np

from tests.support.batch import assert_equals_batch
from tricorn.config.loading import from_table
from tricorn.daemon.keeper import Archiver
from tricorn.daemon.recall import recall
from tricorn.engine.alerts.noise import NoiseRule
from tricorn.engine.estimates.bounds import Bounds, Posterior
from tricorn.engine.live.hat import Hat
from tricorn.model.edits import Remark
from tricorn.model.event import take_in
from tricorn.model.past import Past
from tricorn.model.plan import variance_of
from tricorn.model.snapshot import Exclusion
from tricorn.model.time import Instant
from tricorn.stats.variances.terms import TermSeries
from tricorn.storage.export import as_readings
from tricorn.storage.reader import Reader
from tricorn.storage.record import HatRecord
from tricorn.storage.writer import Writer
from tricorn_adapters.readings import Readings
from tricorn_adapters.simulator import lab as simulator

MINUTE, HOUR, DAY, YEAR = 60, 3600, 86400, 365 * 86400
# 2027-06-01, so that a year earlier is still a date that a host may well show.
BEGINNING = 1811808000
MASERS = {
    "A": {"preset": "maser", "frequency_offset": 2e-11},
    "B": {"preset": "maser", "frequency_offset": -3e-11, "phase_offset": 3e-8},
    "C": "maser",
}
# After each change, this many readings come one at a time, as they would live. The rest come in batches.
SINGLY = 4
GOOD, MISDATED, STUCK = range(3)


@dataclass
class Logger:
    """A pair's counter, and the computer that tags and sends its readings.

    While it is `delayed`, readings pile up. They come before the next live one, or with `live_first` after.
    Its `cable` adds a delay, and a share of its readings is `lost` at random.
    """

    off: bool = False
    error: float = 0.0
    delayed: bool = False
    live_first: bool = False
    stuck: bool = False
    step: float = 0.0
    cable: float = 0.0
    lost: float = 0.0
    last: float = math.nan
    backlog: list = field(default_factory=list)
    sent: list = field(default_factory=list)

    @property
    def repeats(self):
        """How often its last value has come in a row."""
        values = np.hstack(self.sent)[2]
        return int(np.argmax(np.append(values[::-1], np.nan) != values[-1]))

    def deliveries(self, pulses, times, values, wrap, rng):
        """Each has the rows pulse, tag, value and quality."""
        kept = rng.random(len(pulses)) >= self.lost if self.lost else ...
        pulses, times, values = pulses[kept], times[kept], values[kept] + self.cable
        if self.off or not len(pulses):
            return []
        values = np.round(values / self.step) * self.step if self.step else values
        values = values % wrap if wrap else values
        stuck = self.stuck and self.last == self.last
        values = np.full(len(values), self.last) if stuck else values
        self.last = values[-1]
        quality = np.full(len(values), STUCK if stuck else MISDATED if self.error else GOOD)
        table = np.array([pulses, times + self.error, values, quality])
        if self.delayed:
            self.backlog.append(table)
            return []
        backlog, self.backlog = [np.hstack(self.backlog)] if self.backlog else [], []
        return [table, *backlog] if self.live_first else [*backlog, table]


def without_bounds(but=()):
    """`but` for these series."""

    def of(self, series, gcov, noise, edf, known=0.0, real=Bounds.of):
        if series in but:
            return real(self, series, gcov, noise, edf, known)
        return Posterior(1 if self._of_ensemble else 3, gcov, noise, edf, known, None)

    return mock.patch.object(Bounds, "of", of)


class Lab:
    """`hat`, `pair` and `storage` are further keys of the configuration. The archive needs a `folder`.

    The counters `measure` the clocks as in the simulator.
    With a `speed` above 1 the readings are a replay. `host_error` is how far the host's date is off.
    The clocks' bounds are costly, so only those are made that a rule judges, or all `with_bounds`.
    """

    def __init__(
        self, folder=None, *, tau0=10, seed=0, clocks=MASERS, counters=None, tagged=True, speed=1.0,
        hat=None, pair=None, storage=None, alerts=None, every=HOUR, start=True, measure="ring", shared=(),
        with_bounds=False, room=None, faults=(),
    ):  # fmt: skip
        noise = {"clocks": clocks, "counters": counters or {"white_pm": 2e-12}, "shared": shared}
        noise |= {"room": room, "faults": faults}
        settings = simulator.LabSettings(seed=seed, interval=tau0, measure=measure, **noise)
        self._clocks, self._wires = simulator.Lab(settings), settings.wires
        sources, channels = self._connections(pair or {})
        # What the room's sensor makes of the true readings.
        self.sensor = lambda values: values
        if room:
            sources["sensor"], channels["environment"] = sources["tic1"], {"room": "sensor.ti"}
        table = {
            "sources": sources,
            "hats": {"lab": {"clocks": list(clocks), "tau0": tau0, **channels, **(hat or {})}},
            "alerts": {"jumps": {}} if alerts is None else alerts,
            **({"storage": {"path": str(folder), **(storage or {})}} if folder else {}),
        }
        self.config = from_table(table, folder)
        self.plan, self.wiring = self.config.hats["lab"].plan, self.config.hats["lab"].wiring
        self._with_bounds = with_bounds
        self._judged = {
            TermSeries(variance_of(rule.statistic).replace("tvar", "mvar"), m)
            for rule in self.config.rules.values()
            for m in self.plan.factors
            if isinstance(rule, NoiseRule) and rule.limit_at(m * tau0, tau0)
        }
        self.parts, self.loggers = self._clocks.parts, [Logger() for _ in self._wires]
        self.tau0, self._tagged, self._speed, self._every, self.folder = tau0, tagged, speed, every, folder
        self.host_error, self._elapsed = 0.0 if speed == 1 else 10.0 * YEAR, 0.0
        self.hat = self._writer = None
        self._rng, self._settings = np.random.default_rng(seed), self.config.settings_for("lab")
        self.events, self.notices, self.remarks = [], [], []
        if start:
            self.start()

    def _connections(self, options):
        source = {"transport": "tcp", "address": "127.0.0.1:1", "columns": ["time", "ti"]}
        sources = {f"tic{row + 1}": source for row in range(len(self._wires))}
        wires = [
            (*ends, {"channel": f"{name}.ti", **options})
            for name, ends in zip(sources, self._wires.values(), strict=True)
        ]
        if wires[0][1] is None:
            return sources, {"phases": {clock: channel for clock, _, channel in wires}}
        return sources, {
            "pairs": [{"start": start, "stop": stop, **channel} for start, stop, channel in wires]
        }

    @property
    def time(self):
        """Of the next pulse."""
        return BEGINNING + self._clocks.epoch * self.tau0

    @property
    def now(self):
        return Instant(BEGINNING + self._elapsed + self.host_error, 1000.0 + self._elapsed)

    @property
    def _precision(self):
        """Of a reading, once its wraps are taken off in floating point."""
        return 1e-15 * max(1.0, self.wiring.channels[0].wrap or 0.0)

    def start(self):
        past = Past()
        if self.folder:
            self._writer, self._reader = Writer(self.folder, self.config.kept_epochs), Reader(self.folder)
            record = HatRecord.of(self._reader, "lab", self.plan.tau0, self.wiring)
            self._keeper, past = Archiver(self._writer, record, "lab"), recall(record, self.plan)
        self.hat = Hat(self.plan, self.wiring, self._settings, self._every, self.now, past)
        self._work()

    def exclude(self, *spans):
        """In place of the earlier ones. Each is the first and the last time."""
        self.write(exclusions=tuple(Exclusion(from_=first, to=last, note="") for first, last in spans))

    def write(self, **lists):
        """The logbook's `entries` or `exclusions`, in place of the earlier ones."""
        self._settings = replace(self._settings, logbook=replace(self._settings.logbook, **lists))
        if self.hat:
            self.hat.settings = self._settings

    def stop(self, *, at_once=False):
        """`at_once`, the analysis may be behind with what has come."""
        if not at_once:
            self._work()
        self._keep(self.hat.intake.stop(self.now))
        if self._writer:
            self._writer.finish(self.now.monotonic)
            self._reader.close()
            assert self._writer.error is None
        self.hat = None

    def close(self):
        if self.hat:
            self.stop()

    def copied_to(self, folder):
        """A twin that carries on from here, with an archive of its own."""
        self._writer.commit(self.now.monotonic)
        shutil.copytree(self.folder, folder, dirs_exist_ok=True)
        own = folder, Writer(folder, self.config.kept_epochs), Reader(folder), threading.Lock()
        shared = self.folder, self._writer, self._reader, self._keeper._lock
        return deepcopy(self, dict(zip(map(id, shared), own, strict=True)))

    def restart(self, down=0):
        self.stop()
        self.run(down)
        self.start()

    def run(self, seconds, step=HOUR, until=None):
        """Readings come in batches of `step` seconds. Returns how long it took for `until` to hold."""
        began, left, batch = self.time, round(seconds / self.tau0), max(round(step / self.tau0), 1)
        singly = max(SINGLY, math.ceil(12 / self.tau0) if self._speed == 1 else 0) if self.hat else 0
        while left > 0:
            count = 1 if singly > 0 or (self.hat and not self._tagged) else min(left, batch)
            # At 1 Hz, three readings at a time still show a steady pace.
            count = min(left, 3) if singly > SINGLY and self._tagged else count
            left, singly = left - count, singly - count
            # A hat that seldom publishes may as well take single readings in by the dozen.
            is_put_off = count <= 3 < left and self._every >= HOUR and not until
            self._pulses(count, is_put_off)
            if until and until():
                return self.time - began
        return None

    def flood(self, count):
        """So many readings come faster than they are analysed."""
        self._pulses(count, is_put_off=True, most_queued=math.inf)

    def _pulses(self, count, is_put_off, most_queued=24):
        pulses = self._clocks.epoch + np.arange(count)
        values = self._clocks.take(count)
        self._elapsed += (count - 0.9) * self.tau0 / self._speed
        self._measure(pulses, values)
        if self.hat and is_put_off and self.hat.intake.queued < most_queued:
            self._keep(self.hat.intake.tick(self.now))
        elif self.hat:
            self._work()
        self._elapsed += 0.9 * self.tau0 / self._speed

    def _measure(self, pulses, values):
        times, wrap = BEGINNING + pulses * self.tau0, self.wiring.channels[0].wrap
        if self.hat and self.plan.sensors:
            sensed = self.sensor(values[-1])
            self._keep(
                self.hat.intake.add("sensor", [Readings("ti", sensed, 1.0 * times[: len(sensed)])], self.now)
            )
        for row, logger in enumerate(self.loggers):
            for table in logger.deliveries(pulses, times, values[row], wrap, self._rng):
                self.send(row, table)

    def send(self, row, table):
        """What comes while the daemon is down is lost."""
        if self.hat and row < len(self.wiring.channels):
            self.loggers[row].sent.append(table)
            readings = Readings("ti", table[2].copy(), table[1].copy() if self._tagged else None)
            self._keep(self.hat.intake.add(f"tic{row + 1}", [readings], self.now))

    def repeat(self, row, count):
        """The logger sends its last readings again."""
        if sent := self.loggers[row].sent:
            self.send(row, np.hstack(sent)[:, -count:])
            sent.pop() if self.hat else None

    def wait(self, seconds):
        """Only the host's time passes, as between two parts of a replay."""
        for _ in range(3):
            self._elapsed += seconds / 3
            self._work()

    def _keep(self, changes):
        self.remarks += [change.text for change in changes if isinstance(change, Remark)]
        if self._writer:
            self._keeper.keep_changes(self.hat, changes)

    def _work(self, publish=False):
        hat = self.hat
        self._keep(hat.intake.tick(self.now))
        while True:
            if publish:
                hat.schedule = type(hat.schedule)(self._every, self.tau0, self.now.monotonic)
            with nullcontext() if self._with_bounds else without_bounds(but=self._judged):
                news = hat.step(self.now, {})
            for error in news.failures.values():
                raise error
            self.notices = self.notices + news.alerts
            for event in news.events:
                take_in(self.events, event)
            if self._writer:
                self._keeper.keep_news(hat, news)
            if not (hat.is_busy or (publish and (hat.intake.queued or not news.published))):
                break
        if self._writer and self._writer.waiting > 20_000:
            self._writer.commit(self.now.monotonic)

    def snapshots(self):
        """Up to date, whenever the next ones would be due."""
        self._work(publish=True)
        return self.hat.snapshots

    def firing(self):
        self.snapshots()
        return {(alert.rule, alert.subject) for alert in self.hat.alerts.firing}

    def said(self, rule):
        self.snapshots()
        return " ".join(alert.message for alert in self.hat.alerts.firing if alert.rule == rule)

    @property
    def raised(self):
        return [alert for alert in self.notices if alert.firing]

    def told(self, kind):
        return [event.message for event in self.events if event.kind == kind]

    def blamed(self):
        clocks = {event.culprit for event in self.events if event.culprit_kind == "clock"}
        return clocks | {alert.subject for alert in self.raised if alert.about == "clock"}

    def archive(self):
        if self.hat:
            self._writer.commit(self.now.monotonic)
        return Archived(self.folder, len(self.plan.topology.row_names))

    def _rows(self):
        """Each logger's row in the record, its sign there, and that row's name."""
        names = self.plan.topology.row_names
        return [
            (one.row, one.sign, names[one.row], logger)
            for one, logger in zip(self.wiring.channels, self.loggers, strict=False)
        ]

    def lost(self):
        """The pairs and pulses of good readings that were sent, and are not at their epoch in the archive."""
        archive, lost, wrap = self.archive(), [], self.wiring.channels[0].wrap
        for row, sign, name, logger in self._rows():
            sent = np.hstack([np.empty((4, 0)), *logger.sent])
            pulses, times, values, quality = sent[:, np.argsort(sent[0], kind="stable")]
            # Nothing tells an honest repeat from the stuck ones beside it.
            runs = np.cumsum(np.diff(values, prepend=np.nan) != 0)
            good = (quality == GOOD) & ~np.isin(runs, runs[quality == STUCK])
            errors = sign * archive.at(times)[row] - values
            errors -= wrap * np.rint(errors / wrap) if wrap else 0.0
            lost += [(name, int(pulse)) for pulse in pulses[good & ~(np.abs(errors) < self._precision)]]
        return lost

    def destroyed(self):
        """The like, of all readings whose values are nowhere in the archive."""
        archive, gone, wrap = self.archive(), [], self.wiring.channels[0].wrap or math.inf
        for number, (row, sign, name, logger) in enumerate(self._rows(), 1):
            pulses, _, values, _ = np.hstack([np.empty((4, 0)), *logger.sent])
            label = f"tic{number}.ti"
            withdrawn, apart = (
                [one.values for one in archive.apart if one.channel == own] for own in (name, label)
            )
            # What was taken out of the record again is phase, in the direction of the record's pair.
            withdrawn += [
                one.values for one in archive.apart if (one.channel, one.reason) == (label, "withdrawn")
            ]
            kept = np.concatenate([sign * archive.phase[row], *(sign * one for one in withdrawn), *apart])
            kept, values = (
                one - (wrap * np.rint(one / wrap + 1 / math.e) if wrap < math.inf else 0)
                for one in (kept, values)
            )
            kept = np.sort(np.append(kept[~np.isnan(kept)], np.inf))
            missing = kept[np.searchsorted(kept, values - self._precision)] > values + self._precision
            gone += [(name, int(pulse)) for pulse in pulses[missing]]
        return gone

    def assert_snapshots_equal_the_archive(self):
        snapshots, archive = self.snapshots(), self.archive()
        for snapshot in snapshots:
            if snapshot.span.epochs and not self.plan.topology.is_ensemble:
                times = np.arange(snapshot.span.first, snapshot.span.last + self.tau0 / 2, self.tau0)
                starts = np.append(archive.breaks, [one.to + self.tau0 for one in snapshot.exclusions])
                breaks = np.rint((starts - times[0]) / self.tau0).astype(int)
                factors = None if self.plan.taus == "octave" else self.plan.taus
                phase = archive.at(times)
                for one in snapshot.exclusions:
                    phase[:, (one.from_ <= times) & (times <= one.to)] = np.nan
                assert_equals_batch(snapshot.model_dump(), phase, times[0], breaks, factors=factors)


class Archived:
    """The `phase` at `times`, the times of the `breaks`, and the readings that are kept `apart`."""

    def __init__(self, folder, rows=3):
        damage = []
        with closing(Reader(folder)) as reader:
            everything = reader.series("lab", empty_too=True)
            self.apart = list(reader.doubtful("lab", damage.append))
            for series in everything:
                self.apart += as_readings(series, reader.withdrawn(series, damage.append))
            series = (reader.series("lab") or everything or [None])[-1]
            runs = list(reader.epochs(series, series.first, series.end)) if series else []
        assert not damage
        self.times = np.concatenate(
            [[], *(series.grid.times(np.arange(run.first, run.end, 1.0)) for run in runs)]
        )
        self.phase = np.hstack([np.empty((rows, 0)), *(run.phase for run in runs)])
        self.breaks = np.array([series.grid.time(one.epoch) for run in runs for one in run.breaks])

    def at(self, times):
        places = np.searchsorted(self.times, np.asarray(times) - 1e-3)
        found = np.append(self.times, np.inf)[places] < np.asarray(times) + 1e-3
        return np.where(
            found, np.hstack((self.phase, np.full((len(self.phase), 1), np.nan)))[:, places], np.nan
        )

    def count_apart(self, reason=None):
        return sum(int(np.isfinite(one.values).sum()) for one in self.apart if reason in (None, one.reason))
