"""The columns that hold a temperature, a humidity or the like."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from tricorn.model.environment import Sensor, SensorReadings
from tricorn.records.join.step import is_dated
from tricorn.records.record import Column
from tricorn_adapters import names

TITLE = re.compile(r"(?i).*(?:temp(?:\b|_|er|\d)|humid|press|baro|\broom\b|ambient)|rh$")
UNIT = re.compile(r"(?i)\u00b0[cf]|deg ?[cf]|[ck]|% ?(?:rh)?|[hk]?pa|mbar")


def is_like_a_sensor(title: str, unit: str | None = None) -> bool:
    return bool(TITLE.match(title) or UNIT.fullmatch(unit or "")) and not names.subtracts(title)


def name_among(column: Column, wanted: Iterable[str]) -> str | None:
    """The one that is its title, with or without its unit."""
    unit = column.remark or column.unit or ""
    return next(
        (
            one
            for one in wanted
            if names.key(one)
            in map(names.key, (column.name, f"{column.name} [{unit}]", f"{column.name} ({unit})"))
        ),
        None,
    )


def sensor_of(column: Column) -> Sensor:
    return Sensor(column.name, column.remark or column.unit or "")


def readings_of(name: str, column: Column, tau0: float) -> SensorReadings:
    """Rows without tags are as far apart as the clocks'."""
    times = column.times
    if times is None:
        times = (column.interval or tau0) * np.arange(len(column.values), dtype=float)
    return SensorReadings(
        name, times if is_dated(times) else times + round(column.start or 0.0, 3), column.values
    )


def suggestion(unused: Sequence[Column]) -> list[str]:
    titles = ",".join(dict.fromkeys(one.name for one in unused if is_like_a_sensor(one.name, one.remark)))
    quoted = titles if re.fullmatch(r"[\w,.-]*", titles) else f'"{titles}"'
    return [f"To tell the room from the clocks, give --environment {quoted}."] * bool(titles)
