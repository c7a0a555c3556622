"""What was noticed and done in a span: the alerts that fired and cleared, the logbook, and the exclusions."""

from tricorn.lookback.view import View
from tricorn.model.lookback import LogLine


def log_of(view: View, most: int) -> list[LogLine]:
    """The oldest first, with the latest so many alerts."""
    logbook = view.hat.logbook.between(*view.span)
    alerts = view.record.archive.notices(view.hat.plan.name, *view.span, most)
    lines = [
        *(LogLine(one.since, "fired" if one.firing else "cleared", one) for one in alerts),
        *(LogLine(one.at, "logbook", one) for one in logbook.entries),
        *(LogLine(one.from_, "exclusion", one) for one in logbook.exclusions),
    ]
    return sorted(lines, key=lambda one: one.time)
