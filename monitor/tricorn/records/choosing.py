"""Which of a file's columns hold the readings, and in what unit, as far as titles and options tell."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tricorn.engine.align.sense import is_near
from tricorn.records.record import Column, InputError, Options
from tricorn_adapters import names
from tricorn_adapters.units import FREQUENCY_UNITS, HERTZ_UNITS, NEEDING_NOMINAL, UNITS

FREQUENCY_TITLE = re.compile(r"(?i)y$|.*(?:\b|_)freq")
PHASE_TITLE = re.compile(
    r"(?i)(?:x|ti|tic|tie|value|reading)$|.*(?:phase|interval|offset|diff|delay|time.?err)"
)
STATE_TITLE = re.compile(r"(?i).*(?:status|quality|valid|flag|lock(?:ed)?\b(?<!clock)|state\b)")
AUXILIARY_TITLE = re.compile(
    r"(?i).*(?:temp(?:\b|_|er)|humid|press|volt|amplitude|power|snr|degrees|\bset\b|sigma|std|uncert|\bseq)"
    r"|(?:count|.*_count|elapsed.*)$"
)
# A phasemeter measures each input against its own clock.
INPUT_TITLE = re.compile(r"Input \w (?:Phase|Frequency)")
FOREIGN_UNIT = re.compile(r"(?i)[mu]?v|dbm?|\u00b0[cf]|deg ?[cf]|[ck]|%(?: ?rh)?|[hk]?pa|mbar")


class Unit(NamedTuple):
    """`source` says where it is known from."""

    name: str
    source: str
    beat: bool = False

    @property
    def needs_nominal(self) -> bool:
        return self.name in NEEDING_NOMINAL


def is_auxiliary(title: str, remark: str | None = None) -> bool:
    return bool(
        AUXILIARY_TITLE.match(title) or STATE_TITLE.match(title) or FOREIGN_UNIT.fullmatch(remark or "")
    )


def readings_among(columns: Sequence[Column], options: Options) -> list[Column]:
    """Without temperatures and the like, and of phase and frequency only the kind that is asked for."""
    main = [column for column in columns if not is_auxiliary(column.name, column.remark)] or list(columns)
    frequencies = [one for one in main if one.unit in FREQUENCY_UNITS or FREQUENCY_TITLE.match(one.name)]
    phases = [one for one in main if not any(one is other for other in frequencies) and _is_phase(one)]
    if frequencies and phases:
        return frequencies if options.frequency or options.unit in FREQUENCY_UNITS else phases
    return main


def the_reading(columns: Sequence[Column], options: Options) -> Column:
    """Of a file that is to give one pair or one clock."""
    left = readings_among(columns, options)
    wants_frequency = options.frequency or options.unit in FREQUENCY_UNITS
    fitting = [
        one for one in left if (FREQUENCY_TITLE.match(one.name) if wants_frequency else _is_phase(one))
    ]
    for candidates in (left, fitting, [one for one in left if names.halves(one.name)]):
        if len(candidates) == 1:
            return candidates[0]
    path, titles = columns[0].path, ", ".join(column.name for column in columns)
    if columns[0].stamping:
        raise InputError(
            f"{path} has the stamps of several clocks ({titles}); give it alone, or one file a clock"
        )
    example = ["time"] * (columns[0].times is not None) + ["value", *["_"] * (len(columns) - 1)]
    example[-1] = "valid" if is_like_a_flag(columns[-1]) else example[-1]
    raise InputError(
        f"{path} has {len(columns)} columns of readings ({titles}), and no title says which to take. "
        f"Name them with --columns, as in --columns {','.join(example)}"
    )


def _is_phase(column: Column) -> bool:
    return (column.unit in UNITS and column.unit not in FREQUENCY_UNITS) or bool(
        PHASE_TITLE.match(column.name)
    )


def are_inputs(columns: Sequence[Column]) -> bool:
    return len({column.path for column in columns}) == 1 and all(
        INPUT_TITLE.match(one.name) for one in columns
    )


def is_like_a_flag(column: Column) -> bool:
    return bool(np.isin(column.values[:100_000], (0, 1, 2)).all() and column.values.any())


def unit_of(column: Column, options: Options) -> Unit:
    if column.stamping:
        return Unit("s", "from the stamps")
    level = (
        abs(float(np.nanmedian(column.values[:100_000])))
        if np.isfinite(column.values[:100_000]).any()
        else 0.0
    )
    unit = _named_unit(column, options, level)
    if unit.needs_nominal and options.nominal is None:
        raise InputError(
            f"{column.path}: {column.name!r} is in {unit.name}; give the frequency, as in --nominal 10e6"
        )
    # So far below the oscillators' frequency, it can only be the difference of two.
    return unit._replace(
        beat=unit.name in HERTZ_UNITS and level * UNITS[unit.name] < (options.nominal or 0) / 2
    )


def _named_unit(column: Column, options: Options, level: float) -> Unit:
    if options.unit:
        return Unit(options.unit, "from --unit")
    if column.unit in UNITS:
        return Unit(column.unit, "from the file")
    if unknown := column.unit or column.remark:
        raise InputError(
            f"{column.path}: the unit {unknown!r} of {column.name!r} is unknown; state it with --unit"
        )
    if options.frequency or FREQUENCY_TITLE.match(column.name):
        return Unit("Hz" if options.nominal or level > 1e-2 else "fractional", "assumed")
    return (
        Unit("Hz", "near --nominal")
        if options.nominal and is_near(level, options.nominal)
        else Unit("s", "assumed")
    )
