import numpy as np

from tests.support.aligning import PHASE, START, Rig
from tricorn.model.epochs import Break


def test_a_channel_keeps_to_the_kind_of_its_first_readings():
    rig = Rig().live(range(3))
    rig.add(0, [1e-9], now=3.0)
    assert rig.aligner.pipelines[0].complaint == "0.ti mixes lines with and without a time tag"
    assert rig.rejects() == {"wrong_kind": 1}


def test_a_sources_new_segment_starts_one_at_its_next_reading():
    rig = Rig().live(range(3))
    for row in range(3):
        rig.add(row, [1e-6], [START + 3], now=3.0, segment=int(row == 1))
    assert rig.result().breaks == (Break(START + 3),)


def test_late_readings_fill_gaps_and_overwrite_nothing():
    rig = Rig().live([0, 1, 4])
    rig.aligner.pipelines[0].fill_gaps(START + np.arange(1.0, 4), np.array([1e-3, 2e-3, 3e-3]))
    assert rig.result().phase[0, 1:4].tolist() == [PHASE[0, 1], 2e-3, 3e-3]
    assert rig.rejects() == {"late": 1}
