import pytest

from tests.support.shapes import triangle
from tests.support.streams import noise
from tricorn.engine.events.changes.pyramid import Pyramid
from tricorn.model.epochs import Epochs


def test_it_holds_the_complete_blocks_of_each_length_however_they_come():
    pairs, whole, pieces = Epochs(0, noise(100)), Pyramid(triangle(), 16), Pyramid(triangle(), 16)
    whole.extend(pairs.samples(), 100)
    for piece in pairs.pieces(7):
        pieces.extend(piece.samples(), piece.end)
    assert {m: len(run) for m, run in whole.runs.items()} == {1: 100, 2: 50, 4: 25, 8: 12, 16: 6}
    assert pieces.runs[16].sums == pytest.approx(whole.runs[16].sums, rel=1e-9, abs=1e-22)
