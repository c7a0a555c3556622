"""Faults mixed at random. `make lives` runs many more."""

import pytest

from tests.support.lab import DAY, HOUR
from tests.support.lives import assert_healed, live

# Lives with a rare mix of faults. Most have a stuck or coarse counter.
RARE = [66, 433, 467, 642, 1068, 1373, 1390, 1559, 1573, 1604, 1878]


@pytest.mark.parametrize("seed", [*range(4), *RARE])
def test_a_random_life_keeps_every_promise(seed):
    live(seed)


def test_a_month_with_weekly_restarts_reaches_taus_beyond_a_week(lab_with):
    lab = lab_with(
        pair={"wrap": True}, hat={"windows": [HOUR, 30 * DAY], "taus": [10, DAY, 10 * DAY]}, every=DAY
    )
    for _ in range(4):
        lab.restart(down=120)
        lab.run(7.5 * DAY, step=DAY)
    assert 10 * DAY in {entry.tau for entry in lab.snapshots()[1].stability}
    assert not lab.events and not lab.raised
    assert_healed(lab)
