import os
import re
import subprocess
import sys
import zipfile

from tests.support.daemon import TRICORN, fetch, hat, tcp_source
from tests.support.data import ROOT
from tests.support.seccomp import settings
from tests.support.streams import STORAGE, lines, noise
from tests.support.tools import tool
from tests.support.wires import TcpEnd

UNIT = ROOT / "systemd" / "tricorn.service"


def test_the_unit_is_valid_and_hardened():
    analyze = tool("systemd-analyze")
    verdict = subprocess.run([analyze, "verify", UNIT], capture_output=True, text=True)
    assert verdict.returncode == 0 and UNIT.name not in verdict.stderr, verdict.stderr
    report = subprocess.check_output([analyze, "security", "--offline=true", UNIT], text=True)
    assert float(re.search(r"exposure level for .*: (\d+\.\d)", report)[1]) <= 2.5


def test_the_daemon_works_under_the_units_system_call_filter(daemon, cleanup):
    tool("systemd-analyze")
    confined = [sys.executable, ROOT / "tests" / "support" / "seccomp.py", UNIT]
    denied = subprocess.run([*confined, sys.executable, "-c", "import os; os.nice(1)"], capture_output=True)
    assert b"PermissionError" in denied.stderr

    ends = {name: cleanup(TcpEnd()) for name in ("ab", "bc", "ca")}
    config = STORAGE + "".join(tcp_source(name, end) for name, end in ends.items())
    running = daemon(config + hat([f"{name}.ti" for name in ends]), command=[*confined, *TRICORN])
    subscriber = running.subscribe("snapshot/")
    for end, values in zip(ends.values(), noise(500), strict=True):
        end.send(lines(values))
    assert subscriber.next("snapshot/", lambda one: one["span"]["epochs"] == 500)["stability"]
    running.until(lambda: running.get("status")["archive"]["written"] == 500)
    assert running.stop() == 0
    assert running.log.endswith("stopped\n") and "Traceback" not in running.log


def test_the_unit_allows_a_raspberry_pis_serial_ports():
    tool("systemd-analyze")
    assert {("DeviceAllow", "char-ttyAMA rw"), ("DeviceAllow", "char-ttyS rw")} <= {*settings(UNIT)}


def test_the_wheel_is_pure_python_holds_every_file_and_runs_the_demo(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    (wheel,) = tmp_path.glob("*-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info" not in name}
        archive.extractall(tmp_path / "site")
    where = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}, "text": True}
    found = subprocess.check_output(
        [sys.executable, "-c", "import tricorn; print(tricorn.__file__)"], **where
    )
    assert found.startswith(str(tmp_path))
    addresses = ["--http", "127.0.0.1:0", "--zeromq", "tcp://127.0.0.1:0"]
    with subprocess.Popen([*TRICORN, "demo", *addresses], stdout=subprocess.PIPE, **where) as demo:
        try:
            assert "<h1>Tricorn" in fetch(demo.stdout.readline().split()[-1])[1]
        finally:
            demo.kill()
    assert packed == {
        path.relative_to(ROOT / root).as_posix()
        for root in ("monitor", "adapters")
        for path in (ROOT / root).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
