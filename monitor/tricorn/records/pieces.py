"""Files of any length, read in pieces that wait on the disk. Each piece counts as a file that goes on with
the last."""

import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from tricorn.arrays import Floats
from tricorn.model.environment import SensorReadings
from tricorn.records.choose.sensors import name_among
from tricorn.records.choose.series import RecordFile, first_columns, series_among
from tricorn.records.date.columns import dated_columns
from tricorn.records.date.stamps import on_one_scale
from tricorn.records.join import order, step
from tricorn.records.join.files import require_alike
from tricorn.records.read.files import read_in_pieces
from tricorn.records.record import Column, InputError, Reading

# A piece has so many readings, or up to twice as many.
PIECE = 1 << 20
# So many of a file's first and last rows stand for it while files are joined and columns are chosen.
HEAD, TAIL = 1024, 3


class Pieces:
    """All of some files. The `tables` hold a sample of each series' columns, for `match`."""

    def __init__(
        self,
        reading: Reading,
        tau0: float,
        scratch: IO[bytes],
        advance: Callable[[int], None],
        notes: list[str],
        sensors: Mapping[str, str],
    ) -> None:
        """Rows without tags are tau0 apart, unless the file or the options say otherwise.

        Columns with the titles of `sensors` are set aside under those names.
        """
        self._sensors, self._sensed = sensors, list[int]()
        self._reading, self._tau0, self._scratch, self._notes = (
            reading,
            reading.options.tau0 or tau0,
            scratch,
            notes,
        )
        # By file and title: the earliest time of each piece, and where it waits.
        self._places: dict[tuple[Path, str], list[tuple[float, int]]] = {}
        files = [
            RecordFile(self._read(path, advance), argument)
            for argument, own in enumerate(reading.files)
            for path in own
        ]
        self._series = series_among([file for file in files if file.columns])
        self.tables = list(map(first_columns, self._series))

    def _read(self, path: Path, advance: Callable[[int], None]) -> list[Column]:
        """The order of day and month may be open until the file's end, so its pieces are dated only then."""
        reading, waiting, samples = self._reading, [], dict[str, Column]()
        for read in read_in_pieces(path, reading.form, reading.options, advance, PIECE):
            waiting.append(self._put(read.parsed))
        rows, segments = dict[str, int](), dict[str, int]()
        for piece, place in enumerate(waiting):
            for column in dated_columns(
                read._replace(parsed=self._taken(place)), reading.options, self._notes
            ):
                name, last = column.name, 0 if column.stamping else int(column.segments[-1])
                times = _times_of(column, rows.get(name, 0), self._tau0)
                column = replace(
                    column, times=times, segments=column.segments - segments.get(name, 0), piece=piece
                )
                rows[name], segments[name] = rows.get(name, 0) + len(times), last
                if title := name_among(column, self._sensors):
                    self._sensed.append(self._put(SensorReadings(self._sensors[title], times, column.values)))
                    continue
                self._places.setdefault((path, name), []).append(
                    (float(np.nanmedian(times[:99])), self._put(column))
                )
                samples[name] = _sampled(samples.get(name, column), column)
        return list(samples.values())

    def _put(self, thing: object) -> int:
        place = self._scratch.seek(0, 2)
        pickle.dump(thing, self._scratch, pickle.HIGHEST_PROTOCOL)
        return place

    def _taken(self, place: int) -> Any:
        self._scratch.seek(place)
        return pickle.load(self._scratch)

    def sensed(self) -> Iterator[SensorReadings]:
        return map(self._taken, self._sensed)

    def samples_of(self, table: int, title: str) -> list[Column]:
        """One from each file."""
        return [one for file in self._series[table] for one in file.columns if one.name == title]

    def column(self, samples: Sequence[Column], base: Column) -> Iterator[Column]:
        """The pieces of those files' column in the order of time, on the grid and the scale of the `base`."""
        first, segment, options = samples[0], 0, self._reading.options
        for sample in samples:
            require_alike(first, sample)
            for _, place in sorted(self._places[sample.path, sample.name]):
                piece: Column = on_one_scale([first, self._taken(place)])[1]
                piece = on_one_scale(
                    [base, replace(piece, path=first.path, piece=0, stamping=first.stamping)]
                )[1]
                (piece,), tau0 = step.timed(
                    [replace(piece, path=sample.path)],
                    options.tau0 or _step_if_unknown(piece, self._tau0),
                    self._notes,
                )
                starts_anew = bool(piece.segments[0])
                piece = step.evened(order.in_order(piece, tau0, self._notes), tau0, self._notes)
                if len(piece.values):
                    numbers = (
                        segment
                        + starts_anew
                        + np.cumsum(np.diff(piece.segments, prepend=piece.segments[0]) != 0)
                    )
                    segment = int(numbers[-1])
                    yield replace(piece, segments=numbers, interval=tau0)


def _step_if_unknown(column: Column, tau0: float) -> float | None:
    return None if column.interval or len(column.values) > TAIL else tau0


def _times_of(column: Column, rows_before: int, tau0: float) -> Floats:
    times = column.times
    if times is None:
        times = (column.interval or tau0) * (rows_before + np.arange(len(column.values), dtype=float))
    if step.is_dated(times):
        return times
    if column.start is None:
        raise InputError(
            f"{column.path}: its readings have no dates, so they have no place in the archive; see "
            '--time and --columns, or give it a first line such as "# Started at 2026-03-14 10:00:00"'
        )
    return times + round(column.start, 3)


def _sampled(earlier: Column, piece: Column) -> Column:
    """The first rows of the one, and the last of the other."""
    head, tail = slice(HEAD), slice(max(len(piece.values) - TAIL, HEAD * (earlier is piece)), None)

    def of(key: str) -> Any:
        return np.concatenate((getattr(earlier, key)[head], getattr(piece, key)[tail]))

    return replace(earlier, values=of("values"), times=of("times"), segments=of("segments"))
