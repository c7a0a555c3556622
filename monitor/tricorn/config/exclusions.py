"""A hat's `exclude` list."""

from datetime import UTC, date, datetime
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from tricorn.model.snapshot import Exclusion
from tricorn_adapters.formats.dates import unix_time
from tricorn_adapters.settings import Settings, SettingsError

# The year 9999, which serves as "until further notice".
LATEST = 2.6e11
HELP = "write a date and time such as 2026-03-01T14:30:00Z, or Unix seconds"


def _time(value: object) -> float:
    if isinstance(value, datetime):
        return (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    time = unix_time(str(value)) if isinstance(value, str | date) else value
    if isinstance(time, bool) or not isinstance(time, int | float) or not 0 <= time < LATEST:
        raise ValueError(f"{str(value)!r} is not a time; {HELP}")
    return time


Time = Annotated[float, BeforeValidator(_time)]


class Excluded(Settings):
    from_: Time = Field(alias="from")
    to: Time
    note: str = ""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.to < self.from_:
            raise SettingsError("to", "lies before from; swap them")
        return self

    @property
    def exclusion(self) -> Exclusion:
        return Exclusion(from_=self.from_, to=self.to, note=self.note)
