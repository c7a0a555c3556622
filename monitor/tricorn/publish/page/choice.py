"""What the page's address asks for."""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from tricorn.model.lookback import QueryError, Unavailable
from tricorn.model.plan import variance_of
from tricorn.model.time import TimeSpan
from tricorn.publish.archive_routes import Query
from tricorn.publish.curves import MOST_AT_FIRST, Curves
from tricorn.publish.figures.history import REMOVALS, Removal
from tricorn.publish.figures.style import Looks, Plot
from tricorn.publish.stability_tables import TITLES
from tricorn.publish.status import Results
from tricorn.publish.tables import Table
from tricorn.spans import time_in
from tricorn.wording import duration, seconds_label
from tricorn_adapters.readings import quoted
from tricorn_adapters.settings import seconds

Option = TypeVar("Option", bound=str)
# Seconds to either side of a time that the address gives as `around`, or so many epochs.
AROUND, AROUND_EPOCHS = 3600.0, 100


@dataclass
class Content:
    """What a part fills the page's elements with, by their ids. It is asked for `again` after so many
    seconds.

    A banner is a style, a sentence, and perhaps the span that it leads to.
    """

    choices: dict[str, dict[str, Any]] = field(default_factory=dict)
    banners: dict[str, list[tuple[str, str] | tuple[str, str, TimeSpan]]] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    tables: dict[str, Table | None] = field(default_factory=dict)
    figures: dict[str, Plot | None] = field(default_factory=dict)
    curves: dict[str, Sequence[str]] | None = None
    span: TimeSpan | None = None
    again: float | None = None

    def offer(self, key: str, options: dict[Option, str], chosen: Option) -> None:
        self.choices[key] = {"options": list(options.items()), "chosen": chosen}


class Choice:
    """The hat with its `results`, and what is to be shown of it. The `remarks` say what could not be had."""

    def __init__(self, given: dict[str, str], everything: Sequence[Results]) -> None:
        self.given, self.remarks = given, list[str]()
        hats = {one.plan.name: (one.plan, one) for one in everything if one.plan}
        if not hats:
            raise Unavailable("an internal task of the daemon is stuck")
        self.hats = {name: name for name in hats}
        self.plan, self.results = plan, _ = hats[self.among("hat", self.hats)]
        lengths = {seconds_label(plan.seconds(length)): length for length in plan.windows}
        self.windows = {key: duration(plan.seconds(lengths[key])) for key in sorted(lengths, key=float)}
        self.window = self.among("window", lengths, as_seconds)
        self.window_index = [*lengths].index(self.window)
        self.statistics: dict[str, str] = {name: TITLES[name] for name in plan.statistics}
        self.statistic = self.among("statistic", self.statistics, variance_of)
        self.removal: Removal = self.among("remove", REMOVALS)
        self.span = self._span()
        self.looks = Looks([*plan.topology.clocks, *plan.topology.pair_names])

    def among(self, key: str, options: Collection[Option], spelt: Callable[[str], str] = str) -> Option:
        """The one that the address names, or else the first."""
        first, asked = next(iter(options)), self.given.get(key) or None
        found = first if asked is None else next((one for one in options if one == spelt(asked)), None)
        if found is None:
            self.remarks.append(f"There is no {key} {quoted(asked or '')} here, so another is shown.")
        return found or first

    def _span(self) -> TimeSpan | None:
        query = Query(self.given)
        try:
            if (middle := query.get("around", time_in)) is not None:
                reach = max(AROUND, AROUND_EPOCHS * self.plan.tau0)
                return TimeSpan(middle - reach, middle + reach)
            return query.span if query.has_span else None
        except QueryError as error:
            self.remarks.append(f"The window is shown, not the span that the address asks for ({error}).")
            return None

    @property
    def alerting(self) -> list[str]:
        return list(dict.fromkeys(alert.subject for alert in self.results.alerts if alert.about == "clock"))

    def picked(self, curves: Curves | None) -> list[str] | None:
        """The clocks and pairs to be drawn, or None for all. No name can hold a line break."""
        if curves is None or not curves.are_many:
            return None
        usual = [*curves.first_pick(next(iter(curves.entries), None)), *self.alerting[:MOST_AT_FIRST]]
        return list(
            dict.fromkeys(filter(None, self.given["curves"].split("\n") if "curves" in self.given else usual))
        )

    @property
    def live_curves(self) -> Curves | None:
        snapshots, statistic = self.results.snapshots, self.statistic.replace("mtie", "avar")
        return Curves(snapshots[self.window_index], statistic) if snapshots else None

    @property
    def is_open_ended(self) -> bool:
        """Whether new epochs change what is shown."""
        return self.span is None or self.span.last == math.inf


def as_seconds(text: str) -> str:
    with suppress(ValueError):
        return seconds_label(seconds(text[:80]))
    return text
