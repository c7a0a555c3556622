"""A lab's life with faults mixed at random, and what must hold whatever the mix."""

import math
import tempfile
from contextlib import closing
from itertools import cycle
from pathlib import Path
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np

from tests.support.lab import BEGINNING, DAY, HOUR, MASERS, YEAR, Lab
from tests.support.offline import assert_events_agree, assert_numbers_agree

WINDOWS, TAUS = (150, 1200), (1, 8, 64)
CAESIUMS = {"A": "caesium", "B": {"preset": "rubidium", "frequency_offset": 1e-9}, "C": "caesium"}
QUIET = dict.fromkeys("ABC", "maser")
CLOCKS = {"masers": MASERS, "quiet": QUIET, "caesiums": CAESIUMS}
ERRORS = (HOUR, 3 * HOUR, 7.3 * HOUR, 2 * DAY, 40 * DAY, YEAR)
KINDS = ("outage", "restart", "tags", "tags", "backlog", "duplicates", "stuck", "jump")
MORE_KINDS = (*KINDS, "jump", "exclusion", "exclusion", "stop in a flood")
DOWN = ("restart", "stop in a flood")
# Writing through to a real disk would take most of a life's time.
SCRATCH = "/dev/shm" if Path("/dev/shm").is_dir() else None


class Fault(NamedTuple):
    """It lasts from epoch `start` to `end`, on the loggers `rows`.

    An exclusion is in force for that long, and covers earlier epochs. A flood comes just before its stop.
    """

    kind: str
    start: int
    end: int
    rows: tuple = ()
    size: float = 0.0


def faults_of(rng, tau0, loggers=3, kinds=KINDS):
    faults = []
    for _ in range(rng.integers(2, 7)):
        kind, start = str(rng.choice(kinds)), int(rng.integers(200, 1400))
        rows = (
            tuple(range(loggers)) if rng.random() < 0.4 and kind != "stuck" else (int(rng.integers(loggers)),)
        )
        length, size = int(10 ** rng.uniform(0, 2.6)), float(rng.random())
        if kind == "tags":
            size = float(rng.choice(ERRORS) * rng.choice([-1, 1])) // tau0 * tau0
        faults.append(Fault(kind, start, start + length + 150 * (kind == "stuck"), rows, size))
    # A fault that shows only once the daemon is back is the hardest to see through.
    if rng.random() < 0.4:
        edge = faults[0][rng.integers(1, 3)]
        faults.append(Fault("restart", edge - int(rng.integers(30)), edge))
    return faults


def options_of(rng):
    tau0 = int(rng.choice([1, 10, 60]))
    wrap = [False, False, True, 1e-7][rng.integers(4)]
    clocks = ["masers", "quiet", "caesiums"][rng.integers(2 if wrap == 1e-7 else 3)]
    steps = [float(rng.choice([5e-12, 25e-12, 5e-10])) for _ in range(3)] if rng.random() < 0.25 else ()
    return {"tau0": tau0, "wrap": wrap, "clocks": clocks, "steps": steps}


def wiring_of(rng):
    """Any hat, with unequal cables and scattered gaps."""
    count = int(rng.choice([2, 3, 4, 4, 5, 5, 6, 7, 8, rng.integers(9, 17)]))
    measure = str(rng.choice(["ring", "ring", "star", "phases", "all"][: 4 + (count <= 5)]))
    measure = "star" if measure == "phases" and count <= 3 else measure
    rows = {"ring": count - (count == 2), "star": count - 1, "phases": count}.get(
        measure, math.comb(count, 2)
    )
    lost = 10 ** rng.uniform(-3, -1.2, rows) * (rng.random(rows) < rng.random())
    cables = rng.uniform(0, 4e-8, rows)
    return {
        "count": count,
        "measure": measure,
        "cables": cables.round(11).tolist(),
        "lost": lost.round(4).tolist(),
    }


def lab_of(folder, tau0=60, wrap=False, clocks="masers", steps=(), count=3, cables=(), lost=(), **more):
    """`steps` are those in which the counters round. The `clocks` are used in turn, up to their `count`."""
    clocks = dict(zip(ascii_uppercase[:count], cycle(CLOCKS[clocks].values())))
    hat = {"windows": [tau0 * length for length in WINDOWS], "taus": [tau0 * m for m in TAUS]}
    lab = Lab(folder, tau0=tau0, clocks=clocks, hat=hat, pair={"wrap": wrap}, every=YEAR, **more)
    for key, values in (("step", steps), ("cable", cables), ("lost", lost)):
        for logger, value in zip(lab.loggers, values, strict=False):
            setattr(logger, key, value)
    return lab


def apply(lab, faults, epoch):
    """Sets the lab up as the faults have it from this epoch on, and returns the clocks that jump."""
    active = [fault for fault in faults if fault.start <= epoch < fault.end]
    stops = {fault.kind for fault in active if fault.kind in DOWN}
    lab.exclude(*(_excluded(lab, fault) for fault in active if fault.kind == "exclusion"))
    if lab.hat and stops:
        lab.stop(at_once="stop in a flood" in stops)
    if not lab.hat and not stops:
        lab.start()
    for row, logger in enumerate(lab.loggers):
        own = {fault.kind: fault for fault in active if row in fault.rows}
        logger.off, logger.delayed, logger.stuck = ("outage" in own, "backlog" in own, "stuck" in own)
        logger.error = own["tags"].size if "tags" in own else 0.0
        logger.live_first = own["backlog"].size < 0.3 if "backlog" in own else logger.live_first
    jumped, clocks = set(), lab.plan.topology.clocks
    for fault in (fault for fault in faults if fault.start == epoch):
        for row in fault.rows if fault.kind == "duplicates" else ():
            lab.repeat(row, fault.end - fault.start)
        if fault.kind == "jump":
            jumped.add(clock := clocks[fault.rows[0] % len(clocks)])
            lab.parts[clock].phase += (
                10 ** (-8 + 0.3 * fault.size)
                if lab.wiring.channels[0].wrap == 1e-7
                else 10 ** (-8 + 6 * fault.size)
            )
    # Two clocks that jump together look like the third jumping back.
    return {*clocks} if len(jumped) > 1 and len(clocks) <= 4 else jumped


def _excluded(lab, fault):
    first = round(fault.size * fault.start)
    return (BEGINNING + epoch * lab.tau0 for epoch in (first, first + (fault.start - first) // 2))


def live(seed):
    """Raises AssertionError if the life breaks a promise. An odd seed's lab is a plain triangle."""
    rng = np.random.default_rng(seed)
    options = options_of(rng) | {"seed": seed, "with_bounds": seed % 4 == 0}
    options |= {} if seed % 2 else wiring_of(rng)
    faults = faults_of(rng, options["tau0"], *(() if seed % 2 else (len(options["lost"]), MORE_KINDS)))
    with tempfile.TemporaryDirectory(dir=SCRATCH) as folder, closing(lab_of(Path(folder), **options)) as lab:
        try:
            endure(lab, faults, checked=rng.choice(edges_of(faults)))
        except Exception as error:
            error.add_note("\n".join(map(str, [options, *sorted(faults, key=lambda fault: fault.start)])))
            raise


def edges_of(faults):
    return sorted({edge for fault in faults for edge in (fault.start, fault.end)})


def endure(lab, faults, checked=None):
    """The Snapshots are also checked at the epoch `checked`, in the midst of the faults."""
    jumped, epoch = set(), 0
    for edge in edges_of(faults):
        is_flood = any((fault.kind, fault.start) == ("stop in a flood", edge) for fault in faults)
        flood = min(edge - epoch, 300) * is_flood
        lab.run((edge - epoch - flood) * lab.tau0, step=500 * lab.tau0)
        if flood:
            lab.flood(flood)
        elif edge == checked and lab.hat:
            lab.assert_snapshots_equal_the_archive()
            assert_numbers_agree(lab)
        jumped |= apply(lab, faults, epoch := edge)
    for logger in lab.loggers:
        logger.lost = 0.0
    lab.run(200 * lab.tau0, step=100 * lab.tau0)
    assert_numbers_agree(lab)
    assert_events_agree(lab)
    assert_healed(lab, jumped)


def assert_healed(lab, jumped=frozenset()):
    """What must hold once the input has been good for a while. It stops the lab."""
    lab.assert_snapshots_equal_the_archive()
    span = lab.hat.snapshots[0].span
    assert span.last and not span.missing, f"the shortest window has gaps: {span}"
    # A coarse counter's repeats wait until they prove honest.
    waiting = max(one.repeats for one in lab.loggers)
    assert lab.time - span.last <= (waiting + 3) * lab.tau0, f"stalled at {span}"
    firing = {alert.rule for alert in lab.hat.alerts.firing} - {"jumps"}
    assert not firing, f"still firing: {[alert.message for alert in lab.hat.alerts.firing]}"
    blame = [(one.time - lab.time, one.message) for one in lab.events if one.culprit_kind == "clock"]
    assert lab.blamed() <= jumped, f"blamed: {blame}"
    lab.stop()
    assert not (lost := lab.lost()), f"lost {len(lost)}: {lost[0]} to {lost[-1]}"
    assert not (gone := lab.destroyed()), f"destroyed {len(gone)}: {gone[0]} to {gone[-1]}"
