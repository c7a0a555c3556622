"""For the alert rules: which sources are silent, and who is excluded at present."""

from collections.abc import Mapping

from tricorn.engine.alerts.rule import Silence
from tricorn.engine.live.intake import Intake
from tricorn.model.alert import About
from tricorn.model.logbook import Logbook, names_in
from tricorn.model.time import Instant


def silences(intake: Intake, now: Instant, outages: Mapping[str, str]) -> dict[str, Silence]:
    """`outages` says why sources give no readings, where that is known."""
    return {
        source: Silence(
            now.monotonic - (intake.started if used is None else used),
            outages.get(source, cause),
            since_start=used is None,
        )
        for source, (used, cause) in intake.health.sources.items()
    }


def silenced(intake: Intake, logbook: Logbook, now: Instant, newest: float | None) -> set[tuple[About, str]]:
    """A replay's present is the time of its `newest` epoch, and goes on when its data pause."""
    times, heard = [now.wall], intake.tally.last_held
    times += [] if newest is None or heard is None else [newest + now.monotonic - heard]
    return intake.wiring.subjects_among(
        {
            name
            for one in logbook.exclusions
            if any(one.from_ <= time <= one.to for time in times)
            for name in names_in(one, intake.wiring.topology)
        }
    )
