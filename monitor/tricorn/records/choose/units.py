"""A column's unit: from the options, the file, or the size of its readings."""

from typing import NamedTuple

import numpy as np

from tricorn.model.channel import is_near
from tricorn.records.choose.readings import FREQUENCY_TITLE
from tricorn.records.record import Column, InputError, Options
from tricorn_adapters.units import HERTZ_UNITS, NEEDING_NOMINAL, UNITS


class Unit(NamedTuple):
    """`source` says where it is known from."""

    name: str
    source: str
    beat: bool = False

    @property
    def needs_nominal(self) -> bool:
        return self.name in NEEDING_NOMINAL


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
