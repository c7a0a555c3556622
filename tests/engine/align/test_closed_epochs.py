import numpy as np
import pytest

from tests.support.aligning import PHASE, WIRING
from tricorn.engine.align.closed_epochs import FORGOTTEN, REMEMBERED, ClosedEpochs
from tricorn.engine.align.placing.timeline import Placed
from tricorn.model.edits import Rewound
from tricorn.model.epochs import Epochs


@pytest.fixture
def closed():
    closed = ClosedEpochs(WIRING, 1.0)
    closed.append(Epochs(0, PHASE[:, :10]))
    closed.append(Epochs(100, PHASE[:, 100:105]))
    closed.take_edits()
    return closed


def test_it_knows_what_lies_around_a_gap(closed):
    assert (closed.around(50), closed.around(102), closed.end) == ((9, 100, 5), (101, 102, 3), 105)


def test_a_filled_gap_is_an_amendment(closed):
    closed.fill(1, Placed(np.array([50]), np.array([7.0])))
    (edit,) = closed.take_edits()
    assert (edit.epochs.first, edit.epochs.phase[1, 0], edit.gained) == (50, 7, 0)
    assert closed.values(1, np.array([9, 50])).tolist() == [PHASE[1, 9], 7]


def test_withdrawn_epochs_come_back_as_a_new_segment(closed):
    closed.rewind(50)
    assert (closed.end, closed.take_edits()) == (10, [Rewound(10)])
    closed.reinstate()
    assert (closed.end, closed.breaks(105, ())) == (105, [100])


def test_old_values_are_forgotten_but_not_that_they_were_there(closed):
    closed.append(Epochs(105, np.ones((3, 2 * REMEMBERED))))
    assert closed.values(0, np.array([200, closed.end - 1])).tolist() == [FORGOTTEN, 1]
