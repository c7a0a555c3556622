"""One line for each message, with a priority that the journal understands, and a brake on repeats."""

import logging
import os
import sys
import time

from tricorn.model.alert import Alert
from tricorn.wording import printable

PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3, logging.CRITICAL: 2}
QUIET_FOR = 60.0
LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "critical": logging.ERROR}


class _Formatter(logging.Formatter):
    def __init__(self, for_journal: bool) -> None:
        super().__init__()
        self._for_journal = for_journal

    def format(self, record: logging.LogRecord) -> str:
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        prefix = (
            f"<{PRIORITIES.get(record.levelno, 6)}>" if self._for_journal else f"{stamp} {record.levelname} "
        )
        lines = [printable(record.getMessage())]
        if record.exc_info:
            lines += self.formatException(record.exc_info).splitlines()
        return "\n".join(prefix + line for line in lines)


class _LogHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            # Looked up each time, because a live table takes standard error over while it is shown.
            print(self.format(record), file=sys.stderr, flush=True)
        except (OSError, ValueError):
            return  # a log on a full disk must not stop the monitoring


def set_up_logging(level: int = logging.INFO) -> None:
    status = os.fstat(sys.stderr.fileno())
    handler = _LogHandler()
    handler.setFormatter(_Formatter(os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("tricorn").setLevel(level)


def log_alert(alert: Alert) -> None:
    log, name = logging.getLogger(__name__), "/".join(filter(None, (alert.hat, alert.rule)))
    if alert.firing:
        log.log(LEVELS[alert.severity], "alert %s is firing: %s", name, alert.message)
    else:
        log.info("alert %s has cleared for %s", name, alert.subject)


class Brake:
    """Lets the first few messages of each kind through, and then one a minute."""

    def __init__(self, log: logging.Logger, burst: int = 1) -> None:
        self._log, self._burst = log, burst
        self._kinds: dict[str, tuple[float, float, int]] = {}

    def say(
        self, kind: str, message: str, level: int = logging.WARNING, *, trace: Exception | None = None
    ) -> None:
        now = time.monotonic()
        allowance, last, withheld = self._kinds.get(kind, (self._burst, now, 0))
        allowance = min(allowance + (now - last) / QUIET_FOR, self._burst)
        if allowance < 1:
            self._kinds[kind] = (allowance, now, withheld + 1)
            return
        self._kinds[kind] = (allowance - 1, now, 0)
        self._log.log(
            level,
            "%s%s",
            message,
            f" ({withheld} more like it were not logged)" * bool(withheld),
            exc_info=trace,
        )
