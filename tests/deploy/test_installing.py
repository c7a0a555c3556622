import re
import subprocess
import sys
import zipfile

from tests.support.data import ROOT
from tests.support.tools import tool

UNIT = ROOT / "systemd" / "tricorn.service"


def test_the_unit_is_valid_and_hardened():
    analyze = tool("systemd-analyze")
    verdict = subprocess.run([analyze, "verify", UNIT], capture_output=True, text=True)
    assert verdict.returncode == 0 and UNIT.name not in verdict.stderr, verdict.stderr
    report = subprocess.check_output([analyze, "security", "--offline=true", UNIT], text=True)
    assert float(re.search(r"exposure level for .*: (\d+\.\d)", report)[1]) <= 2.5


def test_the_wheel_is_pure_python_and_holds_every_file(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    (wheel,) = tmp_path.glob("*-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info" not in name}
    assert packed == {
        path.relative_to(ROOT / root).as_posix()
        for root in ("monitor", "adapters")
        for path in (ROOT / root).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
