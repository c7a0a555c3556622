import numpy as np
import pytest

from tricorn.engine.events.changes.block_windows import TrendScreen
from tricorn.engine.events.changes.knots import Knot


@pytest.mark.parametrize(("step", "is_suspect"), [(0.0, False), (4e-12, True)])
def test_the_screen_passes_on_only_windows_with_a_change(changed, step, is_suspect):
    lab = changed(step=step)
    ends = np.arange(lab.onset, lab.end, 16)
    suspects = TrendScreen(lab.baselines[16], False).suspects(lab.pyramid.runs[16], ends, lab.knots, 64)
    assert any(suspects) == is_suspect


def test_a_knot_takes_its_jump_out_of_the_window(changed):
    lab = changed(jump=1e-9)
    sizes = [np.abs(lab.window(*knots).residual.phase).max() for knots in ([], [Knot(4096, 4096, 1)])]
    assert sizes[0] > 10 and sizes[1] < 4
