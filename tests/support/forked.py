"""The command in a process of its own, forked from one that has done the imports, which take a second."""

import multiprocessing
import os
import signal
import sys

from tricorn.cli import main

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["tricorn.cli.analyze", "tricorn.cli.run", "tricorn.daemon.process", __name__])


class Forked:
    """As much of `subprocess.Popen` as the tests need."""

    def __init__(self, arguments, log, output=os.devnull):
        given = list(map(str, arguments)), log, output
        self._process = CONTEXT.Process(target=_run, args=given, daemon=True)
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        assert self.poll() is not None, f"it still runs after {timeout} s"
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _run(arguments, log, output):
    for path, stream in ((log, sys.stderr), (output, sys.stdout)):
        with open(path, "a") as file:
            os.dup2(file.fileno(), stream.fileno())
    sys.argv[1:] = arguments
    main()
