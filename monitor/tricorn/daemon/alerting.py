"""Carries out what an alert book decides: the log, ZeroMQ and the archive."""

import logging
from collections.abc import Iterable, Mapping

from tricorn.daemon.intake import now
from tricorn.engine.alerts.book import Alert, AlertBook
from tricorn.engine.alerts.rule import Evidence, Rule
from tricorn.engine.plan import HatPlan
from tricorn.publish.zeromq import Publisher
from tricorn.storage.writer import Writer

log = logging.getLogger(__name__)

LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "critical": logging.ERROR}


class Alerting:
    def __init__(
        self,
        plan: HatPlan | None,
        rules: Mapping[str, Rule],
        firing: Iterable[Alert],
        publisher: Publisher,
        writer: Writer | None,
    ) -> None:
        self._hat, self._publisher, self._writer = plan.name if plan else "", publisher, writer
        self._book = AlertBook(plan, rules, firing)
        self._applied = self.rules = rules

    @property
    def firing(self) -> tuple[Alert, ...]:
        return tuple(self._book.firing)

    @property
    def kinds(self) -> dict[str, str]:
        return {name: rule.kind for name, rule in self._book.rules.items()}

    def update(self, evidence: Evidence) -> None:
        # Another thread may have put new rules in place.
        if (rules := self.rules) is not self._applied:
            self._book.set_rules(rules)
            self._applied = rules
        news = self._book.update(evidence, now())
        if news and self._writer:
            self._writer.set_alerts(self._hat, self._book.firing)
        for alert in news:
            self._publisher.alert(alert)
            name = "/".join(filter(None, (alert.hat, alert.rule)))
            if alert.firing:
                log.log(LEVELS[alert.severity], "alert %s is firing: %s", name, alert.message)
            else:
                log.info("alert %s has cleared for %s", name, alert.subject)
