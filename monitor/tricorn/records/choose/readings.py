"""Which of a file's columns hold the readings, as far as titles and options tell."""

import re
from collections.abc import Sequence

import numpy as np

from tricorn.records.choose.sensors import is_like_a_sensor
from tricorn.records.record import Column, InputError, Options, columns_option
from tricorn_adapters import names
from tricorn_adapters.units import FREQUENCY_UNITS, UNITS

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


def is_auxiliary(title: str, remark: str | None = None) -> bool:
    return bool(
        AUXILIARY_TITLE.match(title)
        or STATE_TITLE.match(title)
        or FOREIGN_UNIT.fullmatch(remark or "")
        or is_like_a_sensor(title, remark)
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
    named = [(columns[0], "value"), *[(columns[-1], "valid")] * is_like_a_flag(columns[-1])]
    advice = f"Name them, as in {columns_option(named)}" if columns[0].cells else "Give that file alone"
    raise InputError(
        f"{path} has {len(columns)} columns of readings ({titles}), and no title says which to take. {advice}"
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
