"""How faults of time are put into words."""

from tricorn.model.event import Event

UNITS = (("years", 365.25 * 86400), ("d", 86400.0), ("h", 3600.0), ("min", 60.0))
# Time zones lie whole or half hours apart, and up to this many seconds from UTC.
ZONE_STEP, FURTHEST_ZONE = 1800.0, 14 * 3600.0


def time_span(seconds: float) -> str:
    unit, size = next(
        (pair for pair in UNITS if seconds >= 0.99 * pair[1] * (1 + (pair[0] == "years"))), ("s", 1.0)
    )
    return f"{seconds / size:.3g} {unit}"


def is_zone(seconds: float, slack: float) -> bool:
    """Whether tags that are off by this much may be in local time."""
    steps = round(seconds / ZONE_STEP)
    return 0 < abs(steps) * ZONE_STEP <= FURTHEST_ZONE and abs(seconds - steps * ZONE_STEP) <= slack


def advice(jump: float, slack: float) -> str:
    if is_zone(jump, slack):
        return "as local time does when daylight saving starts or ends; have the logger write UTC"
    return "so check the clock of the computer that tags them"


def time_event(hat: str, time: float, message: str, size: float | None = None) -> Event:
    return Event(hat=hat, kind="time_tags", time=time, detected=time, size=size, message=message)
