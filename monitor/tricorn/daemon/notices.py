"""Sends notices on a thread for each receiver, so that a slow one holds up nothing else."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial

from tricorn.daemon.logs import Brake
from tricorn.model.alert import Alert
from tricorn.publish.notify.outbox import Outbox, message_of
from tricorn.publish.notify.receiver import NotifySettings, Receiver
from tricorn.publish.status import ReceiverStatus
from tricorn.storage.reader import Reader
from tricorn.storage.writer import Writer

log = logging.getLogger(__name__)


class Sender:
    """`keep` is given the notices that wait whenever they change, so that they outlast a restart."""

    def __init__(
        self,
        receiver: Receiver,
        severities: Sequence[str],
        waiting: Sequence[Alert],
        keep: Callable[[list[Alert]], None],
    ) -> None:
        self.receiver, self._severities, self._keep = receiver, severities, keep
        self._outbox, self._changed = Outbox(waiting), threading.Condition()
        self._is_stopping, self._brake = False, Brake(log)

    def add(self, notices: Sequence[Alert]) -> None:
        if wanted := [one for one in notices if one.severity in self._severities]:
            with self._changed:
                self._outbox.add(wanted, time.monotonic())
                self._keep(self._outbox.waiting)
                self._changed.notify()

    def status(self) -> ReceiverStatus:
        box = self._outbox
        return ReceiverStatus(error=box.error, waiting=len(box.waiting), sent=box.sent, dropped=box.dropped)

    def stop(self) -> None:
        """What is still being gathered is sent at once."""
        with self._changed:
            self._is_stopping = True
            self._changed.notify()

    def run(self) -> None:
        while notices := self._next():
            error = self.receiver.send(*message_of(notices))
            with self._changed:
                if error:
                    self._outbox.note_failed(error, time.monotonic())
                else:
                    self._outbox.note_sent(notices, time.monotonic())
                    self._keep(self._outbox.waiting)
            if error:
                self._brake.say("failed", f"notices do not reach {self.receiver.name}: {error}; trying again")

    def _next(self) -> list[Alert]:
        with self._changed:
            while not self._is_stopping and (left := self._outbox.due - time.monotonic()) > 0:
                self._changed.wait(min(left, threading.TIMEOUT_MAX))
            return [] if self._is_stopping and self._outbox.error else self._outbox.waiting


def senders_for(settings: NotifySettings, archive: Reader | None, writer: Writer | None) -> list[Sender]:
    """What waits is archived like a hat's firing alerts, under a name that no hat can have."""

    def keep(key: str, waiting: list[Alert]) -> None:
        if writer:
            writer.set_alerts(key, waiting, [])

    keyed = {f"notify/{receiver.name}": receiver for receiver in settings.receivers()}
    return [
        Sender(one, settings.severities, archive.alerts(key) if archive else (), partial(keep, key))
        for key, one in keyed.items()
    ]
