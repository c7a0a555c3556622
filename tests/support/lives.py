"""A lab's life with faults mixed at random, and what must hold whatever the mix."""

import tempfile
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.support.lab import DAY, HOUR, MASERS, STUCK, YEAR, Lab

WINDOWS, TAUS = (150, 1200), (1, 8, 64)
CAESIUMS = {"A": "caesium", "B": {"preset": "rubidium", "frequency_offset": 1e-9}, "C": "caesium"}
QUIET = dict.fromkeys("ABC", "maser")
CLOCKS = {"masers": MASERS, "quiet": QUIET, "caesiums": CAESIUMS}
ERRORS = (HOUR, 3 * HOUR, 7.3 * HOUR, 2 * DAY, 40 * DAY, YEAR)
KINDS = ("outage", "restart", "tags", "tags", "backlog", "duplicates", "stuck", "jump")
# Writing through to a real disk would take most of a life's time.
SCRATCH = "/dev/shm" if Path("/dev/shm").is_dir() else None


class Fault(NamedTuple):
    """It lasts from epoch `start` to `end`, on the loggers `rows`."""

    kind: str
    start: int
    end: int
    rows: tuple = ()
    size: float = 0.0


def faults_of(rng, tau0):
    faults = []
    for _ in range(rng.integers(2, 7)):
        kind, start = str(rng.choice(KINDS)), int(rng.integers(200, 1400))
        rows = (0, 1, 2) if rng.random() < 0.4 and kind != "stuck" else (int(rng.integers(3)),)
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


def lab_of(folder, tau0=60, wrap=False, clocks="masers", steps=(), **more):
    """`steps` are those in which the counters round."""
    hat = {"windows": [tau0 * length for length in WINDOWS], "taus": [tau0 * m for m in TAUS]}
    lab = Lab(folder, tau0=tau0, clocks=CLOCKS[clocks], hat=hat, pair={"wrap": wrap}, every=YEAR, **more)
    for logger, step in zip(lab.loggers, steps, strict=False):
        logger.step = step
    return lab


def apply(lab, faults, epoch):
    """Sets the lab up as the faults have it from this epoch on, and returns the clocks that jump."""
    active = [fault for fault in faults if fault.start <= epoch < fault.end]
    if lab.hat and any(fault.kind == "restart" and fault.start == epoch for fault in faults):
        lab.stop()
    if not lab.hat and not any(fault.kind == "restart" for fault in active):
        lab.start()
    for row, logger in enumerate(lab.loggers):
        own = {fault.kind: fault for fault in active if row in fault.rows}
        logger.off, logger.delayed, logger.stuck = ("outage" in own, "backlog" in own, "stuck" in own)
        logger.error = own["tags"].size if "tags" in own else 0.0
        logger.live_first = own["backlog"].size < 0.3 if "backlog" in own else logger.live_first
    jumped = set()
    for fault in (fault for fault in faults if fault.start == epoch):
        for row in fault.rows if fault.kind == "duplicates" else ():
            lab.repeat(row, fault.end - fault.start)
        if fault.kind == "jump":
            jumped.add(clock := "ABC"[fault.rows[0]])
            lab.parts[clock].phase += (
                10 ** (-8 + 0.3 * fault.size)
                if lab.wiring.channels[0].wrap == 1e-7
                else 10 ** (-8 + 6 * fault.size)
            )
    # Two clocks that jump together look like the third jumping back.
    return {*"ABC"} if len(jumped) > 1 else jumped


def live(seed):
    """Raises AssertionError if the life breaks a promise."""
    rng = np.random.default_rng(seed)
    options = options_of(rng) | {"seed": seed, "with_bounds": seed % 4 == 0}
    faults = faults_of(rng, options["tau0"])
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
        lab.run((edge - epoch) * lab.tau0, step=500 * lab.tau0)
        if edge == checked and lab.hat:
            lab.assert_snapshots_equal_the_archive()
        jumped |= apply(lab, faults, epoch := edge)
    lab.run(200 * lab.tau0, step=100 * lab.tau0)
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
    # A coarse counter that sticks for a short while is not found out, and its rate has truly changed.
    if any(one.step and (np.hstack(one.sent)[3] == STUCK).any() for one in lab.loggers):
        firing.discard("changes")
    assert not firing, f"still firing: {firing}"
    blame = [(one.time - lab.time, one.message) for one in lab.events if one.culprit_kind == "clock"]
    assert lab.blamed() <= jumped, f"blamed: {blame}"
    lab.stop()
    assert not (lost := lab.lost()), f"lost {len(lost)}: {lost[0]} to {lost[-1]}"
    assert not (gone := lab.destroyed()), f"destroyed {len(gone)}: {gone[0]} to {gone[-1]}"
