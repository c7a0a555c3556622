"""Old logs as a stream of epochs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import IO

from tricorn.lookback.importing.matching import matched_to
from tricorn.lookback.view import ArchivedHat
from tricorn.model.channel import Channel
from tricorn.model.epochs import Epochs, joined
from tricorn.model.time import Grid
from tricorn.model.wiring import Wiring
from tricorn.records.check import sense
from tricorn.records.check.assumptions import assumptions
from tricorn.records.choose.units import unit_of
from tricorn.records.join.grid import PIECE, ColumnAligner, Record
from tricorn.records.pieces import Pieces
from tricorn.records.record import Column, InputError, Options, Progress, Reading
from tricorn.wording import in_seconds

# The check of sense looks at so many runs.
SAMPLED_RUNS = 4


@dataclass(frozen=True)
class Logs:
    """The `runs` can be gone through once, and span about so many `epochs`. The `wiring` has no sources.

    The `assumptions` say what the files were taken for, and the `doubts` what speaks against that.
    """

    wiring: Wiring
    grid: Grid
    runs: Iterator[Epochs]
    epochs: int
    assumptions: list[str]
    doubts: list[str]


def pieces_of(
    hat: ArchivedHat, reading: Reading, scratch: IO[bytes], progress: Progress, notes: list[str]
) -> Pieces:
    """A column is a sensor's by its name or its channel, or by its place in the option."""
    sensors, given = hat.plan.sensors, reading.options.environment or ()
    titles = {
        title: one.name for one in sensors for title in (one.channel, one.name) if not title.isdecimal()
    }
    if unknown := [title for title in given if title not in titles]:
        if len(given) != len(sensors):
            known = ", ".join(one.name for one in sensors) or "none; see its key environment"
            raise InputError(f"--environment: the hat has no channel {unknown[0]!r}; it has {known}")
        titles |= {title: one.name for title, one in zip(given, sensors, strict=True) if title in unknown}
    return Pieces(reading, hat.plan.tau0, scratch, progress("Reading", reading.size), notes, titles)


def logs_of(hat: ArchivedHat, pieces: Pieces, options: Options, notes: list[str]) -> Logs:
    tau0 = hat.plan.tau0
    matched = matched_to(hat.wiring, pieces.tables, options, notes)
    tables = {id(column): table for table, own in enumerate(pieces.tables) for column in own}
    samples = [pieces.samples_of(tables[id(column)], column.name) for column, _ in matched.rows.values()]
    streams = [_at_the_hats_step(pieces.column(own, samples[0][0]), tau0) for own in samples]
    firsts = [
        replace(next(stream, own[0]), files=len(own)) for stream, own in zip(streams, samples, strict=True)
    ]
    units = [unit_of(column, options) for column in firsts]
    aligner = ColumnAligner(matched, firsts, units, tau0, options)
    runs = joined(
        aligner.runs([chain([one], rest) for one, rest in zip(firsts, streams, strict=True)], notes), PIECE
    )
    early = list(islice(runs, SAMPLED_RUNS))
    if not early or aligner.grid is None:
        raise InputError(f"{firsts[0].path}: no readings are left")
    record = Record(aligner.plan, aligner.grid, early, firsts, units, aligner.channels)
    if scale := record.plan.time_scale:
        notes.append(f"the files' times are in {scale}, and are stored as if they were UTC")
    notes += sense.remarks(record, options)
    times = [
        time
        for own in samples
        for one in own
        if one.times is not None
        for time in one.times[[0, -1]].tolist()
        if not math.isnan(time)
    ]
    wiring = Wiring(
        matched.topology,
        [Channel("", "", row) for row in sorted(matched.rows)],
        "phases" if matched.by_clock else "pairs",
    )
    count = round((max(times, default=0) - min(times, default=0)) / tau0)
    return Logs(
        wiring,
        aligner.grid,
        chain(early, runs),
        count,
        assumptions(matched, record, options),
        sense.doubts(record)[0],
    )


def _at_the_hats_step(pieces: Iterator[Column], tau0: float) -> Iterator[Column]:
    for piece in pieces:
        if piece.interval and not math.isclose(piece.interval, tau0, rel_tol=1e-4):
            raise InputError(
                f"{piece.path}: the readings are {in_seconds(piece.interval)} apart, but the hat's tau0 is "
                f"{in_seconds(tau0)}; import them into a hat of their own with that tau0"
            )
        yield piece
