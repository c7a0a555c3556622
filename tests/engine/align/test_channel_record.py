import numpy as np

from tests.support.aligning import PHASE, START, Rig


def test_closed_and_open_readings_are_one_record():
    rig = Rig().live(range(5))
    rig.add(0, PHASE[0, 5:7], START + np.arange(5, 7), now=5.0)
    record = rig.aligner.pipelines[0].record
    assert (record.open.size, record.around(START + 4)) == (2, (START + 3, START + 4, 3))
    assert record.samples(4).phase[0].tolist() == PHASE[0, 3:7].tolist()


def test_what_is_taken_out_is_set_apart():
    rig = Rig().live(range(5))
    (record := rig.aligner.pipelines[0].record).take_out("stuck", START + 3, closed_too=True)
    rig.close(4.0)
    assert np.isnan(record.values(START + np.arange(5))).tolist() == [False] * 3 + [True] * 2
    assert rig.set_apart == rig.rejects() == {"stuck": 2}
