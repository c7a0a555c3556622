"""The aligned epochs that another Tricorn publishes."""

from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from tricorn_adapters import names
from tricorn_adapters.formats.parser import Format, Parser, Usage
from tricorn_adapters.readings import NO_READING, Readings

Number = Annotated[float, Field(gt=-NO_READING, lt=NO_READING)]


class Message(BaseModel):
    # Few runs need it, and all would wait for it.
    model_config = ConfigDict(defer_build=True)

    first: Number
    tau0: Annotated[float, Field(gt=0, lt=NO_READING)]
    pairs: dict[str, list[Number | None]]
    phases: dict[str, list[Number | None]] = Field(default={})
    segment_starts: list[Number]
    segment_starts_of: dict[str, list[Number]] | None = None


class TricornEpochs(Format):
    def parser(self, usage: Usage) -> "EpochsParser":
        return EpochsParser(usage)


class EpochsParser(Parser):
    def line(self, text: str) -> None:
        try:
            message = Message.model_validate_json(text)
        except ValidationError:
            self.reject("malformed", 'not an epochs message; subscribe to the topic "epochs/<hat>/"', text)
            return
        count = max(map(len, (*message.pairs.values(), *message.phases.values())), default=0)
        times = message.first + message.tau0 * np.arange(count)
        columns = [
            (channel, name, sign * np.array(values, float))
            for name, values in message.pairs.items()
            for channel in self.usage.channels or [name]
            if channel not in message.phases and (sign := names.direction(name, channel))
        ]
        wanted = self.usage.channels or message.phases
        columns += [
            (name, name, np.array(values, float)) for name, values in message.phases.items() if name in wanted
        ]
        for channel, name, values in columns:
            starts = (message.segment_starts_of or {}).get(name, message.segment_starts)
            cuts = sorted(set(np.searchsorted(times, np.array(starts) - message.tau0 / 2).tolist()))
            for piece, (start, end) in enumerate(pairwise([0, *cuts, count])):
                if piece:
                    self.new_segment(channel)
                if len(part := values[start:end]):
                    segment = self.segment_of(channel)
                    self.add(Readings(channel, part, times[start : start + len(part)], segment=segment))
