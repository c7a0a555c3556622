import numpy as np
import pytest

from tests.support.aligning import Rig
from tricorn_adapters.readings import PICOSECONDS


def stamp(rig, row, pulse, ahead, origin, modulus=None, segment=0):
    picoseconds = (origin + pulse) * PICOSECONDS + 5 * 10**11 - ahead
    stamps = (picoseconds % modulus if modulus else picoseconds,)
    rig.add(row, [], now=float(pulse), stamps=stamps, modulus=modulus, segment=segment)


@pytest.mark.parametrize(("origin", "modulus"), [(10**8, None), (90, 100 * PICOSECONDS), (9223360, 2**64)])
def test_stamps_keep_a_picosecond_through_wraps_and_either_order(origin, modulus):
    rig, ahead = Rig(rows=2, kind="stamps"), np.random.default_rng(0).integers(-500, 500, (2, 250))
    for pulse in range(250):
        for row in (pulse % 2, 1 - pulse % 2):
            if (row, pulse) != (1, 70):
                stamp(rig, row, pulse, int(ahead[row, pulse]), origin, modulus)
    run, truth = rig.result(), (ahead - ahead[0, 0]).astype(float)
    truth[1, 70] = np.nan
    assert run.breaks == ()
    assert np.allclose(1e12 * run.phase, [truth[0] - truth[1], truth[1], -truth[0]], 0, 1e-6, equal_nan=True)


@pytest.mark.parametrize("banner", [True, False])
def test_a_restarted_stamper_starts_a_new_segment(banner):
    rig = Rig(rows=2, kind="stamps")
    for pulse in (*range(30), *range(45, 70)):
        for row in (0, 1):
            again = pulse > 40
            stamp(
                rig, row, pulse, row * 1000 + again * 3 * 10**11, -44 if again else 500, None, banner * again
            )
    run = rig.result()
    assert len(run.breaks) == 1
    assert run.phase[0, run.complete] == pytest.approx([-1e-9] * 55, abs=1e-15)
