"""Listens to the sources for a short while, and diagnoses the wiring."""

import threading
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from tricorn.arrays import Floats
from tricorn.config.loading import Config
from tricorn.daemon.clock import now
from tricorn.daemon.inlet import Inlet
from tricorn.daemon.reader import SourceReader
from tricorn.engine.diagnose.wiring import closure_faults
from tricorn.engine.live.intake import Intake
from tricorn.model.edits import RecordEdit
from tricorn.model.epochs import Epochs, joined
from tricorn.publish.status import SourceStatus

ENOUGH_EPOCHS = 64


@dataclass(frozen=True)
class Diagnosis:
    """`faults` and `findings` are sentences. With no faults, all is well."""

    sources: dict[str, SourceStatus]
    findings: list[str]
    faults: list[str]


def probe(config: Config, seconds: float) -> Diagnosis:
    """Nothing is published or stored."""
    stopping, shared = threading.Event(), dict[str, Any]()
    closed: dict[str, list[RecordEdit]] = {name: [] for name in config.hats}
    inlets = {
        name: Inlet(Intake(hat.plan, hat.wiring, now()), closed[name].extend)
        for name, hat in config.hats.items()
    }
    readers = {
        name: SourceReader(name, config, [inlets[hat] for hat in config.hats_of(name)], shared, stopping)
        for name in config.sources
    }
    threads = [threading.Thread(target=reader.run, daemon=True) for reader in readers.values()]
    for thread in threads:
        thread.start()
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline and any(thread.is_alive() for thread in threads):
        if all(inlet.intake.tally.epochs >= ENOUGH_EPOCHS for inlet in inlets.values()):
            break
        time.sleep(0.1)
    sources = {name: reader.status() for name, reader in readers.items()}
    stopping.set()
    for thread in threads:
        thread.join(3)

    diagnosis = Diagnosis(sources, [], [])
    for name, status in sources.items():
        seen = readers[name].channels_seen
        if absent := [channel for channel in config.channels_of(name) if channel not in seen]:
            cause = f"it gives {', '.join(sorted(seen))}" if seen else status.problem or "it is silent"
            diagnosis.faults.append(f"Source {name} gave no reading on {absent[0]}: {cause}.")
    for name, inlet in inlets.items():
        inlet.tick()
        _diagnose(config, name, inlet.intake, closed[name], diagnosis)
    return diagnosis


def _diagnose(
    config: Config, name: str, intake: Intake, changes: list[RecordEdit], diagnosis: Diagnosis
) -> None:
    hat, epochs = config.hats[name], intake.tally.epochs
    faults = [fault.message for fault in intake.health.wiring]
    faults += [fault.message for fault in intake.health.faults if fault.message]
    runs = list(joined(change for change in changes if isinstance(change, Epochs)))
    phase = _longest_segment(runs, len(hat.plan.topology.row_names))
    in_closure = closure_faults(hat.plan, hat.wiring.channels, phase) if hat.plan.topology.has_closure else []
    faults += [fault.message for fault in in_closure or ()]
    if not faults and (in_closure is None or not epochs):
        faults.append(f"{epochs} complete epochs are too few to check the wiring; try a longer --seconds.")
    diagnosis.faults.extend(f"Hat {name}: {fault}" for fault in faults)
    if not faults and hat.plan.topology.has_closure:
        closures, names = hat.plan.topology.loops @ phase, hat.plan.topology.loop_names
        worst = int(np.nanstd(closures, axis=1).argmax())
        size = f"{np.nanmean(closures[worst]):.3g} s with a scatter of {np.nanstd(closures[worst]):.2g} s"
        which = f"noisiest of {len(names)} closures, {names[worst]}," if len(names) > 1 else "closure"
        diagnosis.findings.append(f"Hat {name}: no fault found in {epochs} epochs. The {which} is {size}.")
    elif not faults:
        reason = (
            "It closes by construction"
            if hat.plan.topology.is_triangle
            else "It has no loop of measured pairs"
        )
        diagnosis.findings.append(
            f"Hat {name}: {epochs} epochs at the right rate. {reason}, so sign, lag "
            "and unit cannot be checked, and the counters' noise counts as the clocks'."
        )


def _longest_segment(runs: list[Epochs], rows: int) -> Floats:
    segments = [segment for run in runs for segment in run.segments()]
    return (
        max(segments, key=lambda segment: segment.complete.sum()).phase if segments else np.empty((rows, 0))
    )
