"""What Windows lacks is taken away. This is no run on Windows."""

import subprocess
import sys

import numpy as np
import pytest

from tests.support.daemon import SIMULATED, hat, simulated, until
from tests.support.data import ROOT
from tests.support.streams import noise

STRIPPED = """
import os, signal, socket, sys
for name in ("fcntl", "termios", "tty", "pty", "pwd", "grp", "resource", "syslog"):
    sys.modules[name] = None
for module, names in {
    signal: "SIGHUP SIGKILL SIGUSR1 SIGALRM SIGPIPE SIGQUIT alarm pause",
    os: "fork killpg setsid pread getuid geteuid O_NONBLOCK sched_getaffinity",
    socket: "AF_UNIX",
}.items():
    for name in names.split():
        delattr(module, name)
"""
COMMAND = [sys.executable, "-u", "-c", f"{STRIPPED}from tricorn.cli import main\nmain()"]


def stripped(*arguments):
    return subprocess.run([*COMMAND, *arguments], capture_output=True, text=True)


def test_analyze_check_and_the_python_calls_work(tmp_path):
    np.savetxt(file := tmp_path / "pairs.txt", noise(500).T)
    result = stripped("analyze", file, "--tau0", "1", "--mask", "PRC", "--report", tmp_path / "report.html")
    assert result.returncode == 0 and "Allan deviation" in result.stdout, result.stderr
    assert "is valid" in stripped("check", ROOT / "config" / "ticc.toml").stdout
    calls = "import tricorn\nprint([getattr(tricorn, name).__name__ for name in tricorn.__all__])"
    assert "fit_line" in subprocess.check_output([sys.executable, "-c", STRIPPED + calls], text=True)


def test_watch_works(daemon, tmp_path):
    running, output = daemon(simulated("history = 99") + hat(SIMULATED)), tmp_path / "output"
    with (
        output.open("w") as file,
        subprocess.Popen([*COMMAND, "watch", running.zeromq], stdout=file) as watching,
    ):
        until(lambda: "Allan deviation" in output.read_text() or watching.poll() is not None)
        watching.kill()
    assert "Allan deviation" in output.read_text()


@pytest.mark.parametrize("name", ["run", "probe"])
def test_the_daemon_says_what_it_needs(name):
    result = stripped(name, ROOT / "config" / "simulated.toml")
    assert result.returncode == 2 and "needs Linux or macOS" in result.stderr, result.stderr
