"""The room from files, through the archive and the real daemon, and out again."""

import json

import numpy as np
import pytest

from tests.support.daemon import SIMULATED, hat, simulated, tricorn
from tests.support.rooms import Lab
from tests.support.streams import START, STORAGE

LAB = Lab(4, 60, frequency=(1e-13, 0, 0), cables=(0, 30e-12, 0))
ROOM = 'environment = { room = { channel = "sim.room", unit = "K" } }'
SOURCE = (
    f'interval = 60\nstart = {START}\nroom = {{ frequency = {{ A = 1e-11 }}, phase = {{ B-C = "1ns" }} }}\n'
)


def saved(path, titles, *columns):
    np.savetxt(path, np.array(columns).T, "%.17g", ",", header=titles, comments="")
    return path


@pytest.fixture
def log(tmp_path):
    return saved(
        tmp_path / "log.csv", "time,A-B,B-C,C-A,Temperature [K]", START + LAB.times, *LAB.pairs, LAB.room
    )


def coefficient(result, name):
    return json.loads(result.stdout)["sensitivity"][name]["pairs"]["A-B"]["frequency"]["value"]


def test_analyze_suggests_the_option_and_takes_the_column_from_any_file(command, log, tmp_path):
    assert "give --environment Temperature." in command("analyze", log).stdout
    table = command("analyze", log, "--environment", "temperature", "--spectrum").stdout
    assert "Sensitivity to the room" in table and "The channel Temperature has the same period" in table
    clocks = saved(tmp_path / "clocks.csv", "time,A-B,B-C,C-A", START + LAB.times, *LAB.pairs)
    slower = saved(tmp_path / "slow.csv", "time,lux", START + LAB.times[::7], LAB.room[::7])
    result = command("analyze", clocks, slower, "--environment", "lux", "--remove-environment", "--json")
    assert coefficient(result, "lux") == pytest.approx(1e-13, rel=0.1, abs=0)
    assert json.loads(result.stdout)["environment_removed"] and "spectrum" not in json.loads(result.stdout)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (
            ["--environment", "rack"],
            "no column 'rack' has readings; the columns are A-B, B-C, C-A, Temperature",
        ),
        (["--remove-environment"], "name the room's columns with --environment"),
    ],
)
def test_a_bad_option_is_refused(command, log, options, said):
    result = command("analyze", log, *options)
    assert result.exit_code == 2 and said in result.stderr


def test_it_is_imported_once_and_exported_as_it_came(command, log, tmp_path):
    (config := tmp_path / "lab.toml").write_text(
        STORAGE + simulated(SOURCE) + hat(SIMULATED, tau0=60, extra=ROOM)
    )
    assert (
        "Environment: 5760 readings added"
        in command("import", config, log, "--environment", "Temperature").stdout
    )
    alone = saved(tmp_path / "room.csv", "time,room", START + LAB.times[-9:] + 120, LAB.room[:9])
    assert "Environment: 2 readings added" in command("import", config, alone).stdout
    (export := tmp_path / "export.csv").write_text(command("export", config).stdout)
    assert np.array_equal(np.loadtxt(export, delimiter=",", skiprows=1)[:, 4], LAB.room)
    assert len(command("export", config, "--environment").stdout.splitlines()) == 5763
    results = (
        command("analyze", config, "--json"),
        command("analyze", export, "--environment", "room", "--json"),
    )
    assert coefficient(results[0], "room") == pytest.approx(coefficient(results[1], "room"), rel=1e-6, abs=0)


def test_a_sensor_starts_no_series_and_is_published(daemon):
    def config(history, extra):
        source = simulated(f'{SOURCE}history = "{history}"\nduration = "{6 - int(history[0])}d"\nspeed = 0')
        return STORAGE + source + hat(SIMULATED, tau0=60, windows=[3 * 86400], extra=f"taus = [60]\n{extra}")

    for history, extra in (("5d", ""), ("1d", ROOM)):
        running = daemon(config(history, extra))
        end = START + (6 - int(history[0])) * 86400 - 60
        snapshot = running.snapshot(lambda one, end=end: (one["span"]["last"] or 0) >= end)
        running.stop() if not extra else None
    assert snapshot["sensitivity"]["room"]["pairs"]["A-B"]["frequency"]["value"] == pytest.approx(
        1e-11, rel=0.15
    )
    assert running.metric("tricorn_environment_value", channel="room", unit="K") == pytest.approx(22, abs=3)
    assert running.metric(
        "tricorn_sensitivity_phase_seconds", pair="closure", bound="value"
    ) == pytest.approx(1e-9, rel=0.05)
    found = running.until(lambda: running.get(f"spectrum?from={START + 2 * 86400}"))
    assert {*found["spectrum"][0]["clocks"]["A"]} == {"value", "lower_limit", "upper_limit"}
    assert (found["lines"][0]["culprit"], found["lines"][0]["environment"]) == ("B-C", "room")
    assert len(tricorn("export", running.config, "--list").stdout.splitlines()) == 1


def test_init_writes_the_sensor(log, tmp_path):
    assert "is a sensor of the room" in tricorn("init", tmp_path / "lab.toml", "--source", log).stdout
    assert (
        'environment = { Temperature = { channel = "counter1.Temperature"'
        in (tmp_path / "lab.toml").read_text()
    )
