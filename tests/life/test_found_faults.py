"""Each is a fault that the random lives brought out, cut down to what it takes."""

import pytest

from tests.support.lab import DAY, HOUR, YEAR
from tests.support.lives import Fault, endure, lab_of

ONE, ALL = (1,), (0, 1, 2)
NOTHING = [Fault("restart", 600, 610)]
CASES = {
    "a stuck counter's first repeats stayed in the windows": (
        {"seed": 393, "tau0": 60},
        [Fault("stuck", 344, 528, ONE), Fault("stuck", 659, 831, (2,))],
    ),
    "a jump moved the counters' sawtooth, which passed for a change of noise": (
        {"seed": 401, "tau0": 10, "wrap": True, "steps": [2.5e-11, 5e-10, 5e-10]},
        [Fault("jump", 935, 936, (0,), 0.48)],
    ),
    "a coarse counter's wrong tags passed for repeats, and were dropped": (
        {"seed": 1, "tau0": 10, "wrap": True, "clocks": "caesiums", "steps": [5e-10] * 3},
        [Fault("tags", 1242, 1253, ONE, -HOUR)],
    ),
    "a coarse counter that stood still had the wrong unit": (
        {"seed": 377, "steps": [2.5e-11, 5e-10, 5e-12]},
        NOTHING,
    ),
    "a jump was taken for such a counter's step": (
        {"seed": 475, "tau0": 10, "steps": [5e-10, 5e-12, 5e-10]},
        [Fault("jump", 500, 501, (0,), 0.54)],
    ),
    "rounding errors that cancel passed for a wrong sign": (
        {"seed": 354, "wrap": True, "steps": [5e-12, 5e-10, 5e-10]},
        NOTHING,
    ),
    "noise at a wrap was taken for the clock's own period": (
        {"seed": 15, "wrap": True, "clocks": "caesiums"},
        NOTHING,
    ),
    "so it was after the first few readings": (
        {"seed": 1090, "tau0": 1, "wrap": True, "clocks": "quiet"},
        NOTHING,
    ),
    "the reading that met the record's end was dropped": ({}, [Fault("tags", 300, 364, ALL, -HOUR)]),
    "a live reading before its backlog was wild after a restart": (
        {},
        [Fault("restart", 243, 272), Fault("backlog", 269, 272, ALL, 0.0)],
    ),
    "a backlog that began with the daemon was refused": (
        {},
        [Fault("restart", 240, 257), Fault("backlog", 257, 385, ONE), Fault("tags", 259, 375, ALL, 2 * DAY)],
    ),
    "a stuck counter that returned from wrong tags raised an exception": (
        {"clocks": "quiet"},
        [Fault("stuck", 200, 388, ONE), Fault("tags", 257, 324, ALL, 7.3 * HOUR)],
    ),
    "a restart forgot that the tags had been followed ahead": (
        {},
        [Fault("tags", 300, 368, ALL, HOUR), Fault("restart", 365, 368)],
    ),
    "a second spell of wrong tags brought the first one back": (
        {"speed": 3000, "tau0": 1},
        [Fault("tags", 297, 308, ALL, YEAR), Fault("tags", 972, 1048, ALL, YEAR)],
    ),
    "rounding, carried across an outage, was blamed on a clock": (
        {"seed": 1428, "tau0": 10, "wrap": 1e-7, "clocks": "quiet", "steps": [2.5e-11] * 3},
        [Fault("tags", 579, 648, ALL, YEAR), Fault("stuck", 692, 987, (0,)), Fault("outage", 880, 1117, ALL)],
    ),
    "duplicates cost a coarse counter the repeats that it held back": (
        {"seed": 3657, "tau0": 1, "steps": [5e-12, 5e-10, 5e-12]},
        [Fault("duplicates", 640, 650, ALL)],
    ),
    "a wild tag in a backlog cost what came before it": (
        {"tau0": 10},
        [
            Fault("outage", 220, 266, ALL),
            Fault("backlog", 255, 341, ONE, 1),
            Fault("tags", 287, 288, ONE, -DAY),
        ],
    ),
    "so it did when the live readings came first": (
        {"tau0": 1},
        [Fault("restart", 212, 231), Fault("backlog", 231, 358, ALL), Fault("tags", 265, 300, ALL, -DAY)],
    ),
    "a stuck counter's gap made a step back look like a return": (
        {"tau0": 10},
        [Fault("stuck", 277, 650, ONE), Fault("tags", 718, 751, ALL, -HOUR)],
    ),
    "a stuck counter vouched for wrong tags after a restart": (
        {},
        [Fault("stuck", 241, 393, ONE), Fault("restart", 338, 342), Fault("tags", 342, 354, ALL, -HOUR)],
    ),
    "a coarse counter's return passed for repeats": (
        {"seed": 5339, "clocks": "quiet", "steps": [2.5e-11, 2.5e-11, 5e-10]},
        [Fault("tags", 1132, 1196, ALL, HOUR)],
    ),
    "a reading on a stuck counter's last epoch was dropped": (
        {"seed": 8934, "wrap": True, "steps": [2.5e-11, 5e-12, 2.5e-11]},
        [
            Fault("stuck", 906, 1218, (2,)),
            Fault("backlog", 1079, 1311, ALL),
            Fault("tags", 1186, 1368, (2,), -HOUR),
        ],
    ),
    "a logger that returned before the others was withdrawn twice": (
        {"seed": 9552, "wrap": 1e-7},
        [Fault("tags", 523, 631, ALL, HOUR), Fault("stuck", 555, 710, ONE)],
    ),
    "a replay that was stopped lost what waited for a silent logger": (
        {"speed": 3000, "tau0": 10},
        [Fault("outage", 271, 288, (0,)), Fault("restart", 280, 288)],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_life_that_once_failed(tmp_path, cleanup, name):
    options, faults = CASES[name]
    endure(cleanup(lab_of(tmp_path, **options)), faults)
