"""One phase record, as each of several programs would log it."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import NamedTuple

# Five minutes before the end of MJD 61113, so that each log runs over midnight.
START = 1773532500


class Log(NamedTuple):
    """`row` takes a time and a phase in seconds. The phase is kept to 1 ns or better."""

    channel: str
    step: int
    header: str
    row: Callable[[int, float], str]

    def text(self, phase):
        rows = (self.row(START + self.step * index, value) for index, value in enumerate(phase))
        return self.header + "".join(f"{row}\n" for row in rows)


def when(time, pattern):
    return datetime.fromtimestamp(time, UTC).strftime(pattern)


def mjd(time):
    return 40587 + time // 86400


def sp3(time, phase):
    day = "{:4d}{:3d}{:3d}{:3d}{:3d}{:12.8f}".format(*datetime.fromtimestamp(time, UTC).timetuple()[:6])
    place = f"{15000.0:14.6f}" * 3
    clocks = (1e6 * phase, 0.0, 999999.999999)
    return "\n".join(
        [f"*  {day}", *(f"PG{number:02d}{place}{one:14.6f}" for number, one in enumerate(clocks, 1))]
    )


def field_system(time, phase):
    tag = when(time, "%Y.%j.%H:%M:%S")
    return f"{tag}.{time % 7 + 10}/gps-fmout/{phase:.7e}\n{tag}.90/wx/5.0,990.1,80"


TFEX = """# TFEXVER = 0.2
# SAMPLING_INTERVAL_s = 300
# REFPOINTS = [{id = "A", ts = "H1"}, {id = "B", ts = "H2"}]
# COLUMNS = [{timetag = true, label = "MJD", unit = "si:day"}, {timetag = true, label = "SoD"},
#   {label = "delta_t", trip = ['AB'], unit = "si:nanosecond"}, {label = "temp", unit = "si:degreeCelsius"}]
"""
LOGS = {
    "sp3": Log("G01", 900, "#dP2026  3 14 23 55  0.00000000     192 ORBIT IGS20 FIT  LAB\n", sp3),
    "tfex": Log("H1-H2", 300, TFEX, lambda t, x: f"{mjd(t)} {t % 86400:9.3f} {1e9 * x:8.3f} 21.5"),
    "linuxptp": Log(
        "offset",
        1,
        "ptp4l[70.002]: port 1: UNCALIBRATED to SLAVE on MASTER_CLOCK_SELECTED\n",
        lambda t, x: (
            f"ptp4l[{t - START + 71}.10{t % 3}]: master offset {1e9 * x:10.0f} s2 freq  +120 path delay 88"
        ),
    ),
    "loopstats": Log(
        "offset", 16, "", lambda t, x: f"{mjd(t)} {t % 86400}.250 {x:.9f} 3.125 0.000001000 0.002000 4"
    ),
    "heather": Log(
        "pps",
        1,
        "#  23:55:00 UTC   14 Mar 2026 - interval 1 seconds\n# tow\t\t\tpps(sec) \tosc(ppb)\ttemp(C)\n",
        lambda t, x: f"{when(t, '%H:%M:%S')}  {(t - 259182) % 604800}\t{x:.5e}\t0.01\t40.25 ",
    ),
    "field-system": Log(
        "gps-fmout",
        60,
        "2026.073.23:54:10.00;Log Opened\n",
        field_system,
    ),
}
