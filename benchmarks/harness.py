"""The real daemon under load. Its memory and processor time are read from Linux's /proc."""

import os
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

from tests.support.daemon import PUBLISH, TRICORN, Daemon

EACH_SECOND = PUBLISH.replace("every = 0.1", "every = 1")


@contextmanager
def daemon(config, folder=None, **popen):
    with (
        tempfile.TemporaryDirectory() as scratch,
        closing(Daemon(Path(folder or scratch), config, EACH_SECOND, TRICORN, **popen)) as running,
    ):
        yield running.started()
        running.stop()


def cpu_seconds(running):
    fields = Path(f"/proc/{running.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def bytes_written(running):
    return int(Path(f"/proc/{running.process.pid}/io").read_text().split("\nwrite_bytes:")[1].split()[0])


def megabytes(running, key="VmRSS"):
    return (
        int(Path(f"/proc/{running.process.pid}/status").read_text().split(f"{key}:")[1].split()[0]) * 1024e-6
    )
