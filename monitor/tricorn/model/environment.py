"""The sensors of a hat's room, and their readings."""

from dataclasses import dataclass

from tricorn.arrays import Floats
from tricorn_adapters.units import DAY

MOST_SENSORS = 8
# An event is judged by what the room did to the clocks in so many seconds before it, or epochs.
LEARNT_FROM, MOST_LEARNT = 8 * DAY, 1 << 19


@dataclass(frozen=True)
class Sensor:
    """An environment channel of a hat, which a running one takes from that `source` and `channel`."""

    name: str
    unit: str = ""
    source: str = ""
    channel: str = ""


@dataclass(frozen=True)
class SensorReadings:
    """Of the sensor with that `name`, as they came. The `times` are Unix seconds."""

    name: str
    times: Floats
    values: Floats


def learnt_epochs(tau0: float) -> int:
    return min(max(round(LEARNT_FROM / tau0), 512), MOST_LEARNT)
