"""A lab whose set-up changes: true clocks in arrays, a configuration file, and the real hat and archive."""

import json
from contextlib import closing

import numpy as np

from tests.support.lab import BEGINNING, without_bounds
from tricorn.config.loading import load
from tricorn.daemon.keeper import Archiver
from tricorn.daemon.recall import recall
from tricorn.engine.live.hat import Hat
from tricorn.model.time import Instant
from tricorn.storage.reader import Reader
from tricorn.storage.record import HatRecord
from tricorn.storage.writer import Writer
from tricorn_adapters.readings import Readings

TRIANGLE = {"tic1": "A-B", "tic2": "B-C", "tic3": "C-A"}


def toml(value):
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{json.dumps(key)} = {toml(one)}' for key, one in value.items())} }}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list | tuple) else json.dumps(value)


class Site:
    """Clocks A to E have white frequency noise, and each source is a counter with a `cable` of its own.

    A source reads a pair such as "A-B", or one clock against a noisy reference. What the sources have sent is
    `read` by source and epoch. Those that are `off` send nothing.
    """

    def __init__(self, folder, tau0=10, epochs=40_000, seed=0):
        self.folder, self.path, self.tau0, self.epoch = folder, folder / "lab.toml", tau0, 0
        self._rng = rng = np.random.default_rng(seed)
        rates = np.array([2e-12, -3e-12, 0, 1e-12, 5e-13, 0])[:, None] + 2e-13 * rng.normal(size=(6, epochs))
        self.clocks = dict(zip([*"ABCDE", None], tau0 * rates.cumsum(1), strict=True))
        self.read, self.cables, self.off, self.notices, self.hat = {}, {}, set(), [], None

    def time(self, epoch=None):
        return BEGINNING + (self.epoch if epoch is None else epoch) * self.tau0

    def step(self, clock, phase=0.0, frequency=0.0):
        later = np.arange(len(self.clocks[clock]) - self.epoch)
        self.clocks[clock][self.epoch :] += phase + frequency * self.tau0 * later

    def configure(self, sources=TRIANGLE, options=None, names=None, **keys):
        """`options` are by source, and `names` what the file calls some of the clocks."""
        self.sources, self._options = sources, options or {}
        wires = {
            source: (
                [(names or {}).get(one, one) for one in subject.split("-")],
                {"channel": f"{source}.ti"} | self._options.get(source, {}),
            )
            for source, subject in sources.items()
        }
        hat = {"clocks": list(dict.fromkeys(clock for ends, _ in wires.values() for clock in ends))}
        if "-" in next(iter(sources.values())):
            hat["pairs"] = [{"start": start, "stop": stop, **own} for (start, stop), own in wires.values()]
        else:
            hat["phases"] = {clock: own for (clock,), own in wires.values()}
        hat = {"tau0": self.tau0, "windows": [150 * self.tau0, 30_000 * self.tau0]} | hat | keys
        source = {"transport": "tcp", "address": "127.0.0.1:1", "columns": ["time", "ti"]}
        tables = {
            "storage": {"path": "state"},
            "sources": dict.fromkeys(sources, source),
            "hats": {"lab": hat},
        }
        tables["alerts"] = {"jumps": {}}
        self.path.write_text("".join(f"{key} = {toml(table)}\n" for key, table in tables.items()))
        self.config = load(self.path)
        return self

    @property
    def now(self):
        return Instant(self.time() - 0.9 * self.tau0, 1000.0 + self.epoch * self.tau0)

    def start(self):
        own = self.config.hats["lab"]
        self._writer, self._reader = Writer(self.folder / "state", {}), Reader(self.folder / "state")
        record = HatRecord.of(self._reader, "lab", own.plan.tau0, own.wiring)
        self._keeper = Archiver(self._writer, record, "lab")
        self.hat = Hat(
            own.plan, own.wiring, self.config.settings_for("lab"), 1.0, self.now, recall(record, own.plan)
        )
        return self._work()

    def reload(self):
        self.hat.settings = self.config.settings_for("lab")
        return self._work()

    def stop(self):
        self._keeper.keep_changes(self.hat, self.hat.intake.stop(self.now))
        self._work()
        self._writer.finish(self.now.monotonic)
        self._reader.close()
        assert self._writer.error is None
        self.hat = None
        return self

    def close(self):
        if self.hat:
            self.stop()

    def edit(self, *arguments, down=3, **keys):
        return self.stop().run(down).configure(*arguments, **keys).start()

    def run(self, count, batch=2000):
        """The first two epochs come singly, as a live logger's would."""
        end, singly = self.epoch + count, self.epoch + 2
        while self.epoch < end:
            epochs = np.arange(self.epoch, min(self.epoch + (1 if self.epoch < singly else batch), end))
            self.epoch += len(epochs)
            for source in [one for one in self.sources if self.hat and one not in self.off]:
                self.send(source, epochs, self.readings(source, epochs))
            if self.hat:
                self._work()
        return self

    def readings(self, source, epochs):
        start, stop = [*self.sources[source].split("-"), None][:2]
        cable = self.cables.setdefault(source, 1e-9 * len(self.cables))
        return (
            self.clocks[start][epochs]
            - self.clocks[stop][epochs]
            + cable
            + 1e-12 * self._rng.normal(size=len(epochs))
        )

    def send(self, source, epochs, values):
        self.read.setdefault(source, np.full(len(self.clocks["A"]), np.nan))[epochs] = values
        readings = Readings("ti", values.copy(), self.time(epochs).astype(float))
        self._keeper.keep_changes(self.hat, self.hat.intake.add(source, [readings], self.now))

    def _work(self):
        hat = self.hat
        self._keeper.keep_changes(hat, hat.intake.tick(self.now))
        while True:
            hat.schedule = type(hat.schedule)(1.0, self.tau0, self.now.monotonic)
            with without_bounds():
                news = hat.step(self.now, {})
            for error in news.failures.values():
                raise error
            self.notices += news.alerts
            self._keeper.keep_news(hat, news)
            if news.published and not (hat.is_busy or hat.intake.queued):
                self._writer.commit(self.now.monotonic)
                return self

    @property
    def longest(self):
        return self.hat.snapshots[-1]

    @property
    def raised(self):
        return [(one.rule, one.subject) for one in self.notices if one.firing]

    def record(self):
        """The phase (rows, epochs) and the breaks, as the archive gives them under the present set-up."""
        own = self.config.hats["lab"]
        phase, breaks = np.full((len(own.plan.topology.row_names), len(self.clocks["A"])), np.nan), []
        with closing(Reader(self.folder / "state")) as archive:
            record = HatRecord.of(archive, "lab", self.tau0, own.wiring)
            origin = round(record.grid.position(BEGINNING))
            for run in record.epochs(record.first, record.end):
                phase[:, run.first - origin : run.end - origin] = run.phase
                breaks += [(epoch - origin, row) for epoch, row in run.breaks]
        return phase, breaks

    def log(self, name, epochs, titles=None, factor=1.0):
        """A file of what the sources have read, or would have, in these epochs."""
        epochs, columns = np.array(epochs), []
        for source in self.sources:
            known = self.read.setdefault(source, np.full(len(self.clocks["A"]), np.nan))
            known[epochs] = np.where(np.isnan(known[epochs]), self.readings(source, epochs), known[epochs])
            columns.append(known[epochs])
        return write_log(
            self.folder / name, self.time(epochs), np.array(columns) * factor, titles or self.sources.values()
        )


def write_log(path, times, columns, titles):
    rows = (
        ",".join(map(repr, row)).replace("nan", "")
        for row in zip(times.tolist(), *columns.tolist(), strict=True)
    )
    path.write_text("\n".join([",".join(["time", *titles]), *rows, ""]))
    return path
