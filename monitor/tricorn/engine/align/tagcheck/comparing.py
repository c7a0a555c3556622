"""How held readings compare with what the record has of their channel."""

import math

import numpy as np

from tricorn.engine.align.closed_epochs import FORGOTTEN, REMEMBERED, ClosedEpochs
from tricorn.engine.align.phase.unwrap import ARITHMETIC
from tricorn.engine.align.placing.timeline import LONGEST_PLAIN_STEP
from tricorn.engine.align.tagcheck.held import Comparison, HeldReadings
from tricorn.engine.align.tagcheck.state import TagState
from tricorn.engine.align.tagcheck.witnesses import Witnesses
from tricorn.stats.changes.bridge import Jump, Samples, jump_across, noise_levels, readings_needed

COMPARED_AT_ONCE = 256


def compared_with_record(state: TagState, held: HeldReadings) -> Comparison:
    """What was known so far, with the readings that have come since."""
    (compared, same, differing, forgotten), pipeline = held.comparison, state.pipeline
    if compared == held.count or differing > COMPARED_AT_ONCE:
        return held.comparison
    times, values = held.readings.since(max(compared - 1, 0))
    epochs = pipeline.tags.nearest(times)
    usable = (np.diff(np.maximum.accumulate(epochs), prepend=epochs[0] - 1) > 0) & ~np.isnan(values)
    epochs, values = epochs[usable], values[usable]
    recorded = pipeline.record.values(epochs - pipeline.record.lag)
    forgotten += int((recorded == FORGOTTEN).sum())
    known = np.flatnonzero(np.isfinite(recorded))[-COMPARED_AT_ONCE:]
    # The same readings may then give phases that differ by other than whole periods.
    has_open_constant = pipeline.sums_frequency or bool(pipeline.turns.excess or pipeline.turns.extra)
    if len(known) <= has_open_constant:
        return Comparison(held.count, same, differing, forgotten)
    recorded, phase = recorded[known], pipeline.phase_of(epochs[known], values[known])
    wrap, errors = pipeline.channel.wrap or 0.0, phase - recorded
    errors = np.diff(errors, prepend=errors[0]) if has_open_constant else errors
    errors = np.abs(errors - wrap * np.rint(errors / wrap) if wrap else errors)
    differs = errors > 1e-13 * max(np.abs(recorded).max(), np.abs(phase).max()) + ARITHMETIC * wrap
    next_to = np.diff(epochs[known], prepend=epochs[known[0]]) == 1
    # A coarse counter's repeats are the same at any time, and prove nothing.
    same += int((~differs & (np.diff(recorded, prepend=0.0) != 0) & next_to).sum())
    differing = max(differing + int((differs & next_to).sum()), int(differs[0]))
    return Comparison(held.count, same, differing, forgotten)


def adjoins(state: TagState, held: HeldReadings, closed: ClosedEpochs) -> bool:
    """Whether they lie where a backlog would: beside the channel's own readings, or where others' begin."""
    before, after, record = state.epoch(held.first) - 1, state.epoch(held.newest) + 1, state.pipeline.record
    others = closed.around(before + 1)
    if others.before < before - LONGEST_PLAIN_STEP / 2 and others.after <= before + 2:
        return True
    # A logger may send its newest reading first. The gap before that is where its backlog belongs.
    own = record.around(before + 1)
    if own.after in state.witnessed and own.after >= after and own.beyond <= LONGEST_PLAIN_STEP:
        return True
    sides = np.arange(LONGEST_PLAIN_STEP)
    return not np.isnan(record.values(np.concatenate((before - sides[::-1], after + sides)))).all()


def step_over_leap(state: TagState, held: HeldReadings, hat: Witnesses) -> tuple[float, float, Jump | None]:
    """The phase's move across the leap, beyond that of one epoch, and the scatter of such moves.

    If it is within that scatter, also the jump that this would be had the time passed.
    """
    pipeline, wrap = state.pipeline, state.pipeline.channel.wrap
    epoch, value = state.epoch(held.first) + pipeline.record.lag, held.readings.since(0)[1][:1]
    before = pipeline.record.samples(min(readings_needed(round(held.jump / hat.tau0)), REMEMBERED))
    moves = np.diff(before.phase[0, -65:])[np.diff(before.epochs[-65:]) == 1]
    is_telling = not np.isnan(value[0]) and value[0] != pipeline.stuck.repeats.value
    if len(moves) < 16 or not is_telling or pipeline.sums_frequency:
        return math.inf, 0.0, None
    step = float(pipeline.phase_of(np.array([epoch]), value)[0] - before.phase[0, -1] - np.median(moves))
    step -= wrap * round(step / wrap) if wrap else 0.0
    scatter = 1.5 * float(np.median(np.abs(moves - np.median(moves))))
    cuts = hat.closed.breaks(epoch, [pipeline.channel.row])
    levels = noise_levels(before, cuts) if abs(step) <= 6 * scatter else None
    after = Samples(np.array([epoch]), before.phase[:, -1:] + step)
    jump = None if levels is None else jump_across(before, after, levels, cuts)
    if jump and wrap:
        jump.sizes[0] -= wrap * np.rint(jump.sizes[0] / wrap)
    return step, scatter, jump
