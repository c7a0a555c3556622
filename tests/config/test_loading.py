import re

import pytest

from tests.support.daemon import hat
from tests.support.data import ROOT

SOURCES = "".join(
    f'[sources.tic{n}]\ntransport = "tcp"\naddress = "127.0.0.1:400{n}"\ncolumns = ["time", "ti"]\n'
    for n in (1, 2, 3)
)
GOOD = SOURCES + hat(("tic1.ti", "tic2.ti", "tic3.ti"))


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.toml")), ids=lambda path: path.name)
def test_each_example_is_valid(command, path):
    result = command("check", path)
    assert result.exit_code == 0, result.output
    assert re.search(r"Expected memory: about \d.*\nExpected disk use: ", result.stdout)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            GOOD.replace("tic3.ti", "tic4.ti"),
            'hats.lab.pairs[2].channel: no source "tic4"; the sources are tic1, tic2, tic3',
        ),
        (GOOD.replace("tic3.ti", "tic3.x"), 'source tic3 has no channel "x"; it has ti'),
        (GOOD.replace("tic3.ti", "tic2.ti"), "one channel is used twice"),
        (GOOD.replace("windows", "window"), 'hats.lab.window: unknown key; did you mean "windows"?'),
        (GOOD.replace("tau0 = 1", 'tau0 = "1 fortnight"'), "hats.lab.tau0: '1 fortnight' is not a duration"),
        (GOOD.replace("tau0 = 1", "tau0 = -1"), "hats.lab.tau0: must be above 0"),
        (GOOD.replace("tau0 = 1", "tau0 = nan"), "hats.lab.tau0: nan is not a duration"),
        (GOOD.replace("tau0 = 1\n", ""), "hats.lab.tau0: is missing"),
        (GOOD.replace("[3600]", "[2]"), "hats.lab.windows[0]: must be at least 4 times tau0"),
        (GOOD.replace("[3600]", '["9000d"]'), "shorten them, or raise limits.memory_gb"),
        (GOOD.replace('stop = "A"', 'stop = "D"'), 'hats.lab.pairs[2].stop: no clock "D"'),
        (GOOD.replace('stop = "A"', 'stop = "B"'), "are already a pair"),
        (GOOD.replace('"tcp"', '"udp"'), "sources.tic1.transport: there is no 'udp'; choose one of tcp"),
        (GOOD.replace(":4001", ""), "sources.tic1.address: '127.0.0.1' is not an address"),
        (GOOD + "taus = [1.5]", "hats.lab.taus[0]: must be a multiple of tau0"),
        (GOOD + '[publish]\nzeromq = "5753"', "publish.zeromq: '5753' is not a ZeroMQ address"),
        (GOOD + "[alerts.mine]\nlimit = 1", "alerts.mine.kind: is missing; choose one of"),
        (GOOD + "[alerts.deviation]\nlimit = 1\ntau = 3", "alerts.deviation.tau: matches no tau"),
        (GOOD + '[alerts.phase]\nlimit = 1\nwindow = "2h"', "alerts.phase.window: hat 'lab' has no such"),
        (GOOD + '[alerts.jumps]\nhats = ["other"]', 'alerts.jumps.hats: no "other"; the hats are lab'),
        (GOOD + "[oops", "not valid TOML"),
        ("", "sources: is missing"),
    ],
    ids=lambda value: "" if "\n" in value else value[:30],
)
def test_a_fault_names_the_file_the_key_and_the_fix(command, tmp_path, text, said):
    (tmp_path / "lab.toml").write_text(text)
    result = command("check", tmp_path / "lab.toml")
    assert result.exit_code == 2
    assert result.stderr.startswith(f"{tmp_path / 'lab.toml'}: ")
    assert said in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_a_windows_editor_is_read(command, tmp_path, encoding):
    (tmp_path / "lab.toml").write_text(GOOD, encoding, newline="\r\n")
    assert "clocks A, B, C; tau0 1 s; windows 1 h" in command("check", tmp_path / "lab.toml").stdout


def test_check_touches_nothing(command, tmp_path):
    (tmp_path / "lab.toml").write_text(GOOD + '[storage]\npath = "state"')
    assert command("check", tmp_path / "lab.toml").exit_code == 0
    assert [path.name for path in tmp_path.iterdir()] == ["lab.toml"]
