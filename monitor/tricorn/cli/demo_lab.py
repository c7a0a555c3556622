"""The simulated lab of `tricorn demo`, and its past, which goes straight into an archive."""

import math
import time
import tomllib
from contextlib import closing
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import InstanceOf

from tricorn.config.loading import Config, from_table
from tricorn.engine.batch import examined_again
from tricorn.model.edits import Examined
from tricorn.model.environment import SensorReadings
from tricorn.model.epochs import Epochs
from tricorn.model.time import Extent, Grid
from tricorn.model.topology import TRIANGLE, default_names
from tricorn.storage.database import Database
from tricorn.storage.format import SeriesKey
from tricorn.storage.record import HatRecord
from tricorn_adapters.settings import seconds
from tricorn_adapters.simulator.lab import Fault, Lab
from tricorn_adapters.transports.link import Link, Transport
from tricorn_adapters.transports.simulator import Simulator, SimulatorLink
from tricorn_adapters.units import DAY

FURTHER_WHITE_FM, FLICKER_FM, PAIR_LIMIT = (3e-14, 2e-12), 3e-15, 1.3e-13
# The past is shorter where there are many clocks: it has so many readings at most, or else three days.
MOST_READINGS, FEWEST_DAYS = 8e6, 3
# The daemon examines the last hours. Before them, only so many epochs round each fault are, to start quickly.
LEFT_TO_THE_DAEMON, AROUND_FAULT = DAY / 4, 200
# Of the past, the room's temperature is kept at every so many epochs.
SENSED_EVERY = 10


class RunningSimulator(Transport):
    """A simulator whose past has been taken already."""

    link: InstanceOf[Link]

    def open(self, shared: dict[str, Any]) -> Link:
        return self.link

    def describe(self) -> str:
        return "a simulated lab"


def lab_with_a_past(count: int, folder: Path) -> Config:
    """Of so many clocks, with its archive in that folder."""
    start = math.floor(time.time())
    config = from_table(_table(count, start) | {"storage": {"path": "."}}, folder)
    source = config.sources["lab"]
    settings = Simulator.model_validate(source.transport)
    link = SimulatorLink(settings, lab := Lab(settings))
    _store(config, lab, settings, Grid(settings.interval, start - settings.history))
    return replace(config, sources={"lab": replace(source, transport=RunningSimulator(link=link))})


def _table(count: int, start: float) -> dict[str, Any]:
    """Up to three clocks are measured in pairs, and more by a multichannel comparator."""
    table = tomllib.loads((files("tricorn.cli") / "demo.toml").read_text())
    source, hat, names = table["sources"]["lab"], table["hats"]["demo"], default_names(count)
    levels = np.geomspace(*FURTHER_WHITE_FM, count)[:-TRIANGLE].tolist()
    further = [
        {"white_fm": level, "flicker_fm": FLICKER_FM / (1 + place % 4)} for place, level in enumerate(levels)
    ]
    source["clocks"] = dict(zip(names, [*source["clocks"].values(), *further], strict=False))
    days = max(MOST_READINGS // (count * DAY), FEWEST_DAYS)
    source["start"], source["history"] = start, min(seconds(source["history"]), days * DAY)
    hat["clocks"] = names
    for entry in (*hat["logbook"], *hat["exclude"]):
        entry |= {key: start + seconds(entry[key]) for key in entry.keys() & {"at", "from", "to"}}
    if count > TRIANGLE:
        source["measure"], hat["pairs"], hat["phases"] = "phases", (), {name: f"lab.{name}" for name in names}
    elif count < TRIANGLE:
        # The limit is then the pair's, which holds the noise of A too.
        hat["pairs"], table["alerts"]["noisy_B"]["limit"] = hat["pairs"][:1], PAIR_LIMIT
        del hat["timescale"]
    return table


def _store(config: Config, lab: Lab, settings: Simulator, grid: Grid) -> None:
    hat, end = config.archived(None), round(settings.history / grid.tau0)
    key, examined = SeriesKey.of(hat.plan.name, grid, hat.wiring), end - round(LEFT_TO_THE_DAEMON / grid.tau0)
    with closing(Database(hat.folder)) as database, database.transaction():
        while (first := lab.epoch) < end:
            *channels, room = lab.take(min(round(DAY / grid.tau0), end - first))
            readings, times = np.array(channels), grid.times(first + np.arange(0.0, len(room), SENSED_EVERY))
            database.add_readings(hat.plan.name, SensorReadings("room", times, room[::SENSED_EVERY]))
            rows = hat.plan.topology.rows_from(readings) if settings.measure == "phases" else readings
            database.add_epochs(key, [Epochs(first, rows)])
        record = HatRecord.of(database.reader, hat.plan.name, grid.tau0, hat.wiring)
        for stretch in (_around(fault, end, grid.tau0) for fault in settings.faults):
            if stretch.first > 0 and stretch.end < examined:
                runs = record.epochs(stretch.first - AROUND_FAULT, stretch.end, lambda damage: None)
                for event, _ in examined_again(hat.plan, grid, hat.logbook, runs, stretch, ()):
                    database.add_event(key, event)
        database.set_examined(key, Examined(examined, hat.logbook.corrections))
        database.remember(
            key, {one.label: {"since": end, "junction": "checked"} for one in hat.wiring.channels}
        )


def _around(fault: Fault, end: int, tau0: float) -> Extent:
    epoch = end + round(fault.at / tau0)
    return Extent(epoch - AROUND_FAULT, epoch + AROUND_FAULT)
