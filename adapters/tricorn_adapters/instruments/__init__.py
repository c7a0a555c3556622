"""Counters that must be set up and asked."""

from tricorn_adapters.instruments.conversation import Instrument
from tricorn_adapters.instruments.scpi import Hp5313x, Keysight53230A, PendulumCnt9x, Scpi
from tricorn_adapters.instruments.sr620 import Sr620

INSTRUMENTS: dict[str, type[Instrument]] = {
    "53230a": Keysight53230A,
    "53131a": Hp5313x,
    "53132a": Hp5313x,
    "cnt90": PendulumCnt9x,
    "cnt91": PendulumCnt9x,
    "scpi": Scpi,
    "sr620": Sr620,
}
