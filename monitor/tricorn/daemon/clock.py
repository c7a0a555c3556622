"""The host's clocks, which the engine only ever gets as an argument."""

import time

from tricorn.model.time import Instant


def now() -> Instant:
    return Instant(time.time(), time.monotonic())
